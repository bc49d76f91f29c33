import type { CounterMetric, GaugeMetric, Metric, SeriesName } from './metric';

/** What happened on one node between two moments. All subscribers get the same one: do not change it. */
export interface Report {
  readonly node: string;
  /** The service that the node belongs to, if it has a name. */
  readonly service?: string;
  /** The version of the program that the node runs, if it names one. */
  readonly version?: string;
  /** Random for each reporter, so that a restart under the same node name can be told apart. */
  readonly run: string;
  /** Counts the reports of a run, from 1. */
  readonly sequence: number;
  /** The node's time, in ms since the epoch. Each report starts where the one before ended. */
  readonly start: number;
  readonly end: number;
  /** The ms that the reporter means to leave between reports. */
  readonly interval: number;
  /**
   * The series that are new or changed: a counter with the amount added, a histogram with the
   * values recorded, a gauge with its value.
   */
  readonly metrics: readonly Metric[];
  /** Where every gauge and up-down counter stands at `end`, changed or not. */
  readonly levels: readonly (GaugeMetric | CounterMetric)[];
  /** The series that were removed or have expired. Their last change is in `metrics`. */
  readonly removed: readonly SeriesName[];
}

export type ReportRows = Pick<Report, 'metrics' | 'levels' | 'removed'>;
export type ReportHeader = Omit<Report, keyof ReportRows>;

/** An aggregator, transport or exporter. */
export interface Receiver {
  /** Takes a report. A promise that it returns is awaited by `flush` and `stop`. */
  receive(report: Report): unknown;
  /** Sends on whatever it still holds. Called by the reporter's `flush` and `stop`. */
  flush?(): unknown;
}

export type Subscriber = ((report: Report) => unknown) | Receiver;
