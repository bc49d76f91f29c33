import type { Key, LabelValues, Metric, MetricType, SeriesName } from '@statman/core';

export interface AggregatorOptions {
  /** The longest window that can be read, in seconds: 300 by default, 86,400 at most. */
  readonly maxWindow?: number;
  /** The ms of silence after which a node is stale. By default two of its intervals and a second. */
  readonly staleAfter?: number;
  /** The ms for which a series' total outlives the last node that had it; an hour by default. */
  readonly keepTotalsFor?: number;
  /** The most nodes kept, each restart counting as one; 10,000 by default. */
  readonly maxNodes?: number;
  /** The most distinct series kept; 100,000 by default. */
  readonly maxSeries?: number;
  /** The most pairs of a node and a series kept; 2,000,000 by default. */
  readonly maxNodeSeries?: number;
  /**
   * The most bytes of per-node history; 1 GiB by default. Past a quarter of it, that history is kept
   * in wider slots. Past all of it, per-node windows get shorter.
   */
  readonly maxHistoryBytes?: number;
  /** The ms between the merged reports that subscribers get; 1000 by default. */
  readonly interval?: number;
  /** The node name in those reports. By default `STATMAN_NODE`, or else `<host name>:<pid>`. */
  readonly node?: string;
  /** The service that it is part of. Its totals and reports name only the other services. */
  readonly service?: string;
}

/** A series must meet every condition given. */
export interface SeriesFilter {
  readonly key?: Key | RegExp;
  readonly type?: MetricType;
  /** Labels that the series must have; it may have others. */
  readonly labels?: LabelValues;
  /** Only what the nodes of this service reported. */
  readonly service?: string;
  readonly where?: (series: SeriesName) => boolean;
}

export interface WindowFilter extends SeriesFilter {
  /** Only what this node reported. */
  readonly node?: string;
}

/**
 * A series over a stretch of time. A counter has the amount added and a histogram the values
 * recorded (0, or an empty table, if it was idle). A gauge or up-down counter has its latest level.
 */
export type WindowRow = Metric & {
  /** The amount, or the observations, per second. 0 for a gauge. */
  readonly rate: number;
};

export type NodeRow = WindowRow & { readonly node: string };

/** A gauge without a `merge` rule gets one such row for each node. */
export type MergedRow = WindowRow & { readonly nodes: string[] };

export interface TimeSeriesOptions extends WindowFilter {
  /**
   * The seconds per step; by default a sixtieth of the window. It is rounded up to what the stored
   * slots and the nodes' intervals allow.
   */
  readonly step?: number;
}

export interface TimeStep<Row> {
  /** In ms since the epoch, by the aggregator's clock. */
  readonly start: number;
  readonly end: number;
  /** False for the last step, which some nodes have yet to report in. */
  readonly complete: boolean;
  /** Empty if no node reported. */
  readonly rows: Row[];
}

export interface NodeStatus {
  readonly node: string;
  readonly service?: string;
  /** The version of its program, if it names one. */
  readonly version?: string;
  /** When it made its latest report, in ms since the epoch by the aggregator's clock. */
  readonly lastHeard: number;
  /** The ms that it means to leave between reports. */
  readonly interval: number;
  /** It is overdue or has left, so its gauges and up-down counters no longer count. */
  readonly stale: boolean;
  /** It is known to have ended. */
  readonly left: boolean;
  /** How many series it has. */
  readonly series: number;
}

export interface IngestOptions {
  /** The ms that the message has spent in a queue since it was sent. */
  readonly age?: number;
  /** It is being read again after a restart, so it goes in the windows but not in the totals or to subscribers. */
  readonly replayed?: boolean;
}

/** Whose message it was. */
export interface Ingested {
  readonly node: string;
  readonly run: string;
}
