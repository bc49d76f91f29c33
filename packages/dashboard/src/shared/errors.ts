import type { Chart, Page, Reading, Subject } from './updates';

// What the server streams to the page about errors.

export const ERROR_SORTS = ['total', 'name', 'first', 'last'] as const;

export interface ErrorText {
  readonly type: string;
  readonly message: string;
  readonly stack?: string;
}

export interface Sample extends Omit<ErrorText, 'type'> {
  /** In ms since the epoch. */
  readonly time: number;
  readonly node: string;
  readonly causes?: readonly ErrorText[];
  readonly traceId?: string;
  /** Where its trace can be seen. */
  readonly traceUrl?: string;
  /** The source at which this very error was first counted, if that was another. */
  readonly origin?: string;
}

/** The errors of one type at one source, over a window. */
export interface KindRow {
  readonly source: string;
  readonly type: string;
  /** Only where there are several; empty for the nodes that name none. */
  readonly service?: string;
  /** The method or route that `source` stands for. Missing for the overflow. */
  readonly subject?: Subject;
  readonly count: number;
  /** In ms since the epoch. */
  readonly first: number;
  readonly last: number;
  /** Of its latest sample. */
  readonly message?: string;
  /** The first few other sources that its errors went on to. */
  readonly passedTo: readonly string[];
  /** The rate over the window, oldest first. */
  readonly trend?: readonly Reading[];
}

export interface Errors extends Page<KindRow> {
  readonly view: 'errors';
  readonly areSamplesWithheld: boolean;
}

export interface ErrorDetail {
  readonly view: 'error';
  readonly areSamplesWithheld: boolean;
  /** Missing when the window has none. */
  readonly found?: {
    readonly row: KindRow;
    readonly rates: Chart;
    /** The kinds that its errors came from, itself, and those that they went on to. */
    readonly path: readonly KindRow[];
    /** Newest first. */
    readonly samples: readonly Sample[];
  };
}
