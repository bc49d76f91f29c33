import { quantile, type FrequencyTable, type HistogramMetric } from '@statman/core';
import { sharedByCopies } from '@statman/core/internal';
import { toMetric, type BufferedMetric } from '@statman/core/internal/reading';

// A summary of the prom-client drop-in is a histogram in the table, and a summary again on a page.

export interface SummaryValues {
  readonly count: number;
  readonly sum: number;
  readonly quantiles: readonly (readonly [quantile: number, value: number])[];
}

interface RecentValues {
  readonly table: FrequencyTable;
  readonly quantiles: readonly number[];
}

/** Knows which values of a summary are within its `maxAgeSeconds`. */
interface SummaryWindow {
  /** None for a series that is not its own. */
  recentValues(metric: HistogramMetric): RecentValues | undefined;
}

/** By key. */
const windows = /* @__PURE__ */ sharedByCopies('summaryWindows.v1', () => {
  return new Map<string, WeakRef<SummaryWindow>[]>();
});

/** Holds the window weakly, and gives a function that takes it away. */
export function addSummaryWindow(key: string, window: SummaryWindow): () => void {
  const reference = new WeakRef(window);
  const others = () => windows.get(key)?.filter((one) => one !== reference && one.deref()) ?? [];
  windows.set(key, [...others(), reference]);
  return () => {
    if (others().length > 0) windows.set(key, others());
    else windows.delete(key);
  };
}

/** Only a series of this process's table has a window. */
export function summaryValues(reading: BufferedMetric, isInTable: boolean): SummaryValues {
  const metric = toMetric(reading) as HistogramMetric;
  const { key, value, prometheus } = metric;
  let recent: RecentValues | undefined;
  for (const window of (isInTable && windows.get(key)) || []) {
    recent ??= window.deref()?.recentValues(metric);
  }
  const { table, quantiles } = recent ?? { table: value, quantiles: prometheus?.quantiles ?? [] };
  const valueAt = (q: number): number => (table.count === 0 ? 0 : quantile(table, q));
  return { count: value.count, sum: value.sum, quantiles: quantiles.map((q) => [q, valueAt(q)]) };
}
