import type { LabelValues, MergeRule } from '../model/metric';

export interface MetricOptions {
  /**
   * Such as `'s'` or `'bytes'`. Prometheus puts it in the name. Give a histogram that you time the
   * unit `'s'`: without one it gets that unit, and so another name, at its first duration.
   */
  readonly unit?: string;
  readonly description?: string;
  /** The most series that the metric may have. Further label values share an overflow series. */
  readonly maxSeries?: number;
  /** Removes a series that nothing was recorded to for this many ms. Costs a clock read per call. */
  readonly expireAfter?: number;
}

export interface GaugeOptions extends MetricOptions {
  /** How the gauges of several processes become one. Without it they stay apart. */
  readonly merge?: MergeRule;
}

export interface HistogramOptions extends MetricOptions {
  /** There are 2^precision buckets per doubling: 0 to 8. The default, 6, is within 0.55%. */
  readonly precision?: number;
}

export interface WithLabels<Name extends string> {
  readonly labels: readonly Name[];
}

export interface Handle {
  /** Removes the series. The handle stays valid: its next use starts the series afresh. */
  remove(): void;
}

export interface Counter extends Handle {
  /** Adds `amount`: 1 by default, and not negative. */
  inc(amount?: number): void;
}

export interface UpDownCounter extends Handle {
  inc(amount?: number): void;
  dec(amount?: number): void;
}

export interface Gauge extends Handle {
  set(value: number): void;
  inc(amount?: number): void;
  dec(amount?: number): void;
}

export interface Histogram extends Handle {
  record(value: number): void;
  /**
   * Calls `fn` and records its duration, until it throws, returns or its promise settles. Failures
   * are counted in `<key>.errors`.
   */
  time<Result>(fn: () => Result): Result;
  /** Starts a timer. It counts no failures, as it does not see them. */
  start(): Timer;
}

/** Call it, or declare it with `using`, to record its duration once. It gives that in seconds. */
export type Timer<Name extends string = string> = {
  /** The labels, which the histogram must declare, are added to those that it was started with. */
  // eslint-disable-next-line @typescript-eslint/unified-signatures -- the second fits any callback
  (labels: LabelValues<Name> | undefined): number;
  (): number;
} & (SymbolConstructor extends { readonly dispose: infer Dispose extends symbol }
  ? Record<Dispose, () => void>
  : unknown);

/** A metric with labels: one series for each combination of their values. */
export interface Labelled<Series, Name extends string> {
  /** The series with these labels. A missing one is empty. Keep the result for the fastest path. */
  with(labels: LabelValues<Name>): Series;
  /** Removes every series that has the given label values; with none given, all of them. */
  remove(labels?: LabelValues<Name>): void;
}
