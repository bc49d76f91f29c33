import type { Chart, Page, Reading, Row, Subject } from './updates';

// What the server streams to the page about whatever the service waits for.

/** A database, or a server that is called by HTTP, RPC or messages. */
export interface ServerRow extends Row {
  /** How many calls were under way at once, on average. */
  readonly busy: Reading;
}

/** Its figures are those of the waits for a connection. */
export interface PoolRow extends Row {
  readonly used: Reading;
  readonly limit: Reading;
  readonly waiting: Reading;
  /** The fraction of the limit that is in use, on the node where that is highest. */
  readonly saturation: Reading;
}

/** The connections of one pool that one route or function took over a second ago, and still has. */
export interface HeldRow {
  readonly taker: string;
  /** The pool, and the service where there are several. */
  readonly note: string;
  /** The taker if it is measured, or else the pool. */
  readonly subject: Subject;
  readonly count: number;
  /** In seconds. */
  readonly oldest: number;
}

export interface Pools {
  readonly pools: Page<PoolRow>;
  readonly held: Page<HeldRow>;
}

export interface PoolDetail extends Pools {
  readonly connections: Chart;
}

export interface Dependencies extends Pools {
  readonly view: 'dependencies';
  readonly databases: Page<ServerRow>;
  readonly servers: Page<ServerRow>;
}
