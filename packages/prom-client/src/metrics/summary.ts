import type { HistogramMetric } from '@statman/core';
import { addSummaryWindow } from '@statman/exporters/internal';
import { isObject } from '../checks';
import { SummaryLayout } from '../layouts';
import { STORE } from '../reading';
import { shownLabels } from '../table/place';
import { NO_LABELS, type CollectFunction, type LabelValues, type Unlisted } from '../types';
import type { ValueStore } from '../values/store';
import { SummaryRow } from '../values/summary-row';
import { BaseMetric, begin, checkedLabels, timer, type MetricConfiguration } from './base';

const DEFAULT_PERCENTILES = [0.01, 0.05, 0.5, 0.9, 0.95, 0.99, 0.999];

export interface SummaryConfiguration<Name extends string> extends MetricConfiguration<Name> {
  /** From 0 to 1. */
  percentiles?: number[];
  /** With `ageBuckets`: the quantiles are of no older values. */
  maxAgeSeconds?: number;
  /** In how many steps the window moves on. */
  ageBuckets?: number;
  /** Removes a series whose window is empty. */
  pruneAgedBuckets?: boolean;
  /** Has no effect. */
  compressCount?: number;
  collect?: CollectFunction<Summary<Name>>;
}

/** Gives quantiles of its values, each within 0.55%. */
export class Summary<Name extends string = string> extends BaseMetric<Name> {
  readonly percentiles?: Unlisted;
  /** @internal */
  declare [STORE]: ValueStore<SummaryRow>;

  constructor(configuration: SummaryConfiguration<Name>) {
    super(configuration, 'summary', 'quantile');
    const { name, maxAgeSeconds, ageBuckets: periods, pruneAgedBuckets } = configuration;
    const percentiles = (this.percentiles = configuration.percentiles ?? DEFAULT_PERCENTILES);
    const window =
      maxAgeSeconds && periods ? { period: (1000 * maxAgeSeconds) / periods, periods } : undefined;
    const layout = new SummaryLayout(name, percentiles, window);
    const quantiles = [...new Set(layout.quantiles)];
    /** For statman's own scrapes. The window has only this thread's values. */
    const recentValues = (metric: HistogramMetric) => {
      const store = this[STORE];
      const row = store.rows.get(store.idOf(shownLabels(metric)));
      if (!row || row.count < metric.value.count || !store.bridge?.place.holds(metric)) return;
      return { table: row.read().getTable!(), quantiles };
    };
    const source = { recentValues };
    begin<SummaryRow>(this, {
      layout,
      // Totals that reach another process do not tell a window's quantiles, so none are declared.
      declaration: { prometheus: { quantiles: window ? [] : quantiles } },
      createRow: (id, labels) => new SummaryRow(id, labels, layout),
      isOver: pruneAgedBuckets ? (row) => row.isEmpty : undefined,
      onEnter: window && ((key) => addSummaryWindow(key, source)),
    });
  }

  observe(labels: LabelValues<Name>, value: number): void;
  observe(value: number): void;
  observe(first: unknown, second?: unknown): void {
    const value = isObject(first) ? second : (first ?? second);
    this[STORE].rowFor(isObject(first) ? first : NO_LABELS, value).observe(value as number);
  }

  /** The function returned observes the seconds that have passed, and gives them. */
  startTimer(labels?: LabelValues<Name>): (labels?: LabelValues<Name>) => number {
    return timer(labels, (all, seconds) => this.observe(all, seconds));
  }

  /** Unlike other metrics, a summary keeps its series. */
  override reset(): void {
    const rows = [...this[STORE].rows.values()];
    this[STORE].reset();
    for (const { labels, id } of rows) this[STORE].renew(labels, id);
  }

  labels(...values: string[]): Summary.Internal<Name>;
  labels(labels: LabelValues<Name>): Summary.Internal<Name>;
  labels(...given: unknown[]): Summary.Internal<Name> {
    const labels = checkedLabels(this, given);
    return {
      observe: (value) => this.observe(labels, value),
      startTimer: () => this.startTimer(labels),
    };
  }
}

// eslint-disable-next-line @typescript-eslint/no-namespace -- prom-client's types have it
export declare namespace Summary {
  interface Internal<Name extends string> {
    observe(value: number): void;
    startTimer(): (labels?: LabelValues<Name>) => number;
  }

  interface Config {
    percentiles?: number[];
  }
}
