import { quote } from '../base/checks';
import { bucketValue } from './bucket-index';
import type { BucketList, DistributionBuffer } from './distribution-buffer';
import { clamp, squaredDeviations } from './moments';
import { isExact, type BinnedTable, type Buckets, type ExactTable } from './table';
import type { FrequencyTable } from './table';

export interface Summary {
  observations: number;
  min: number;
  median: number;
  mean: number;
  max: number;
  /** The sample standard deviation (n - 1); `NaN` below two observations. */
  sd: number;
  sum: number;
  /** The sum of squares. */
  sum2: number;
  p25: number;
  p75: number;
  p95: number;
  p99: number;
  p999: number;
}

/**
 * The first value at which the running weight reaches `q` times the total (the nearest rank), for
 * `q` from 0 to 1. `NaN` for an empty table.
 */
export function quantile(table: FrequencyTable, q: number): number {
  if (typeof q !== 'number' || !(q >= 0 && q <= 1)) {
    throw new RangeError(`statman: a quantile is from 0 to 1, such as 0.99, not ${quote(q)}`);
  }
  if (table.count === 0) return NaN;
  return isExact(table) ? exactValueAt(table, weightAt(table, q)) : binnedQuantile(table, q);
}

/** 0.07 * 100 is 7.000000000000001, which must still be rank 7. */
function weightAt({ count }: { count: number }, q: number): number {
  return q * count * (1 - 2 * Number.EPSILON);
}

function exactValueAt(table: ExactTable, weight: number): number {
  let running = 0;
  return table.frequencies.find(([, count]) => (running += count) >= weight)?.[0] ?? table.max;
}

function lengthOf(buckets: Buckets | BucketList): number {
  return 'length' in buckets ? buckets.length : buckets.counts.length;
}

/** As `quantile`, without its checks, for a distribution that is not empty. */
export function binnedQuantile(table: BinnedTable | DistributionBuffer, q: number): number {
  const weight = weightAt(table, q);
  const { count, min, max, scale, whole, negative, zero, positive } = table;
  if (Number.isInteger(count)) {
    if (weight <= 1) return min;
    if (weight > count - 1) return max;
  }
  let running = 0;
  for (let i = lengthOf(negative) - 1; i >= 0; i--) {
    running += negative.counts[i]!;
    if (running >= weight) return clamp(-bucketValue(negative.indexes[i]!, scale, whole), min, max);
  }
  running += zero;
  if (zero > 0 && running >= weight) return 0;
  const { counts } = positive;
  for (let i = 0, length = lengthOf(positive); i < length; i++) {
    running += counts[i]!;
    if (running >= weight) return clamp(bucketValue(positive.indexes[i]!, scale, whole), min, max);
  }
  return max;
}

/** The usual statistics of a table, or `undefined` if it is empty. */
export function summarize(table: FrequencyTable): Summary | undefined {
  const { count, sum, min, max, pivot, pivotSum, pivotSum2 } = table;
  if (count === 0) return undefined;
  return {
    observations: count,
    min,
    median: quantile(table, 0.5),
    mean: clamp(sum / count, min, max),
    max,
    sd: count < 2 ? NaN : Math.sqrt(squaredDeviations(table) / (count - 1)),
    sum,
    sum2: Math.max(0, pivotSum2 + pivot * (2 * pivotSum + count * pivot)),
    p25: quantile(table, 0.25),
    p75: quantile(table, 0.75),
    p95: quantile(table, 0.95),
    p99: quantile(table, 0.99),
    p999: quantile(table, 0.999),
  };
}
