import { MAX_BOUNDS, quote, warnOnce } from '@statman/core/internal';
import { isObject } from '../checks';
import { HistogramLayout } from '../layouts';
import { STORE } from '../reading';
import { NO_LABELS, type CollectFunction, type LabelValues } from '../types';
import type { ObserveDataWithExemplar, Unlisted } from '../types';
import { HistogramRow } from '../values/rows';
import type { ValueStore } from '../values/store';
import { BaseMetric, begin, checkedLabels, keepExemplar, timer } from './base';
import type { MetricConfiguration } from './base';

const DEFAULT_BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];

export interface HistogramConfiguration<Name extends string> extends MetricConfiguration<Name> {
  /** Upper bounds, which are counted exactly. */
  buckets?: number[];
  collect?: CollectFunction<Histogram<Name>>;
}

/** Counts values in buckets. The table also keeps their true percentiles. */
export class Histogram<Name extends string = string> extends BaseMetric<Name> {
  readonly buckets?: Unlisted;
  readonly upperBounds?: Unlisted;
  /** @internal */
  declare [STORE]: ValueStore<HistogramRow>;

  constructor(configuration: HistogramConfiguration<Name>) {
    super(configuration, 'histogram', 'le');
    const { name } = configuration;
    const buckets = Object.freeze([...(configuration.buckets ?? DEFAULT_BUCKETS)]);
    this.buckets = this.upperBounds = buckets;
    const layout = new HistogramLayout(name, buckets);
    const fits = layout.bounds.length <= MAX_BOUNDS;
    if (!fits) {
      warnOnce('STATMAN_OVERFLOW', name, () => {
        return `${quote(name)} has over ${MAX_BOUNDS} buckets, so only its registries show it`;
      });
    }
    begin(this, {
      layout,
      declaration: fits ? { bounds: layout.bounds } : undefined,
      createRow: (id, labels) => new HistogramRow(id, labels, layout),
    });
  }

  /** With `enableExemplars`, the one object holds the labels and value. */
  observe(labels: LabelValues<Name>, value: number): void;
  observe(valueOrData: number | ObserveDataWithExemplar<Name>): void;
  observe(first: unknown, second?: unknown): void {
    let labels = isObject(first) ? first : NO_LABELS;
    let value = (isObject(first) ? second : (first ?? second)) as number;
    const data = (this.enableExemplars && first) as ObserveDataWithExemplar<string> | undefined;
    if (data) [labels, value] = [data.labels ?? NO_LABELS, data.value];
    const row = this[STORE].rowFor(labels, value);
    row.observe(value);
    if (data) keepExemplar(row, row.layout.bucketOf(value), value, data.exemplarLabels);
  }

  /** The function returned observes the seconds that have passed, and gives them. */
  startTimer(
    labels?: LabelValues<Name>,
    exemplarLabels?: LabelValues<string>,
  ): (labels?: LabelValues<Name>, exemplarLabels?: LabelValues<string>) => number {
    return timer(labels, (all, value, atEnd) => {
      if (!this.enableExemplars) this.observe(all, value);
      else this.observe({ labels: all, value, exemplarLabels: { ...exemplarLabels, ...atEnd } });
    });
  }

  override reset(): void {
    this[STORE].reset();
  }

  /** Makes the series exist, with no values. */
  zero(labels: LabelValues<Name>): void {
    const pairs = Object.entries(labels).filter(([name]) => this[STORE].names.includes(name));
    this[STORE].renew(Object.fromEntries(pairs));
  }

  labels(...values: string[]): Histogram.Internal<Name>;
  labels(labels: LabelValues<Name>): Histogram.Internal<Name>;
  labels(...given: unknown[]): Histogram.Internal<Name> {
    const labels = checkedLabels(this, given);
    return {
      observe: (value) =>
        this.enableExemplars ? this.observe({ labels, value }) : this.observe(labels, value),
      startTimer: () => this.startTimer(labels),
    };
  }
}

// eslint-disable-next-line @typescript-eslint/no-namespace -- prom-client's types have it
export declare namespace Histogram {
  interface Internal<Name extends string> {
    observe(value: number): void;
    startTimer(): (labels?: LabelValues<Name>) => number;
  }

  interface Config {
    buckets?: number[];
  }
}
