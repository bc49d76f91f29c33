import { quantile, type BinnedTable, type FrequencyTable } from '@statman/core';
import type { SampleLine } from './family';

/** Of a counter or a gauge. */
export const ONE_LINE: readonly SampleLine[] = [{}];

/** The lines of each series of a distribution, and how their values follow from the table's. */
export type Layout = HistogramLayout | SummaryLayout;

export class HistogramLayout {
  readonly lines: SampleLine[];
  /** The buckets as the table needs them: finite, ascending and each once. */
  readonly bounds: number[];
  readonly buckets: number[];
  /** For each bucket, the highest bound up to it. */
  private readonly ceilings: Float64Array;

  constructor(name: string, buckets: readonly number[]) {
    const metricName = `${name}_bucket`;
    const lines = [...buckets, '+Inf'].map((le): SampleLine => ({ metricName, label: ['le', le] }));
    this.lines = [...lines, ...totalLines(name)];
    this.buckets = buckets.map(Number);
    let top = -Infinity;
    this.ceilings = Float64Array.from(this.buckets, (le) => (top = le > top ? le : top));
    this.bounds = [...new Set(this.buckets.filter(Number.isFinite))].sort((a, b) => a - b);
  }

  /** The first that holds the value. It counts, as a search's branches would be mispredicted. */
  bucketOf(value: number): number {
    const { ceilings } = this;
    let bucket = 0;
    for (let i = 0; i < ceilings.length; i++) bucket += +(value > ceilings[i]!);
    return bucket;
  }

  fromTable({ explicit, sum, count }: BinnedTable) {
    let below = 0;
    const totals = new Map(this.bounds.map((le, i) => [le, (below += explicit?.counts[i] ?? 0)]));
    const values = this.buckets.map((le) => totals.get(le) ?? (le > 0 ? count : 0));
    return { lines: this.lines, values: [...values, count, sum, count] };
  }
}

export class SummaryLayout {
  readonly lines: SampleLine[];
  readonly quantiles: number[];

  constructor(
    name: string,
    percentiles: readonly number[],
    /** `period` is in ms. */
    readonly window?: { readonly period: number; readonly periods: number },
  ) {
    const lines = percentiles.map((q): SampleLine => ({ label: ['quantile', q] }));
    this.lines = [...lines, ...totalLines(name)];
    this.quantiles = percentiles.map(toQuantile);
  }

  quantilesOf(table: FrequencyTable): number[] {
    return this.quantiles.map((q) => quantileOf(table, q));
  }

  /** Totals do not tell a window's quantiles. */
  fromTable(table: BinnedTable) {
    const [{ lines }, totals] = [this, [table.sum, table.count]];
    if (this.window) return { lines: lines.slice(-2), values: totals };
    return { lines, values: [...this.quantilesOf(table), ...totals], getTable: () => table };
  }
}

function totalLines(name: string): SampleLine[] {
  return [{ metricName: `${name}_sum` }, { metricName: `${name}_count` }];
}

export function toQuantile(percentile: unknown): number {
  return Math.min(1, Math.max(0, Number(percentile) || 0));
}

/** Like prom-client, a summary with no values gives 0. */
export function quantileOf(table: FrequencyTable, q: number): number {
  return table.count === 0 ? 0 : quantile(table, q);
}
