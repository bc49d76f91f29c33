import { bucketValue, lowerBound } from './bucket-index';
import { combineBuckets, totalOf } from './buckets';
import { frequencies } from './frequencies';
import { toScale } from './merge';
import { clamp, momentsOf, squaredDeviations, sumsAround } from './moments';
import { binnedTable, emptyTable, type BinnedTable, type Moments } from './table';

/** A difference below this share of the running total that it came from is rounding noise. */
const NOISE = 1e-13;

/**
 * What a histogram recorded between two readings of it. Counts are exact. Min and max are exact
 * when they are new records, and otherwise as accurate as a bucket.
 */
export function subtract(later: BinnedTable, earlier: BinnedTable): BinnedTable {
  if (earlier.count === 0) return later;
  const scale = Math.min(later.scale, earlier.scale);
  const after = toScale(later, scale);
  const before = toScale(earlier, scale);
  const zero = Math.max(0, after.zero - before.zero);
  const positive = combineBuckets(after.positive, before.positive, -1);
  const negative = combineBuckets(after.negative, before.negative, -1);
  const count = zero + totalOf(positive) + totalOf(negative);
  if (count === 0) return emptyTable(scale);

  const [sumBefore, sum2Before] = sumsAround(before, after.pivot);
  const moments = {
    count,
    sum: after.sum - before.sum,
    min: after.min,
    max: after.max,
    pivot: after.pivot,
    pivotSum: after.pivotSum - sumBefore,
    pivotSum2: Math.max(0, after.pivotSum2 - sum2Before),
  };
  const rough = binnedTable(moments, scale, after.whole, zero, positive, negative);
  const refined = withExtremes(withoutNoise(rough, after), rough, after, before);
  return binnedTable(refined, scale, after.whole, zero, positive, negative);
}

/** After a huge value, running sums no longer register small ones; the buckets still do. */
function withoutNoise(change: BinnedTable, total: BinnedTable): Moments {
  // A sum can also be small because large values of both signs cancel.
  const noise = NOISE * Math.abs(total.sum);
  const sumIsNoise = Math.abs(change.sum) < noise && sumOfMagnitudes(change) < noise;
  const spreadIsNoise = squaredDeviations(change) < NOISE * total.pivotSum2;
  if (!sumIsNoise && !spreadIsNoise) return change;
  const estimate = momentsOf(frequencies(change));
  if (sumIsNoise) return estimate;
  // The mean is still good: keep it as the pivot, and take only the spread from the buckets.
  const pivot = change.sum / change.count;
  return { ...change, pivot, pivotSum: 0, pivotSum2: squaredDeviations(estimate) };
}

function sumOfMagnitudes(table: BinnedTable): number {
  return frequencies(table).reduce((sum, [value, weight]) => sum + Math.abs(value) * weight, 0);
}

function withExtremes(
  moments: Moments,
  buckets: BinnedTable,
  after: Moments,
  before: Moments,
): Moments {
  const mean = moments.sum / moments.count;
  // The mean lies between the true extremes, so it corrects an estimate on its wrong side.
  const single = moments.count === 1;
  const lowest = outermostBucket(buckets, -1);
  const highest = outermostBucket(buckets, 1);
  const low = clamp(single ? mean : Math.min(lowest.value, mean), lowest.from, lowest.to);
  const high = clamp(single ? mean : Math.max(highest.value, mean), highest.from, highest.to);
  let min = after.min < before.min ? after.min : clamp(low, after.min, after.max);
  const max = after.max > before.max ? after.max : clamp(high, after.min, after.max);
  if (min > max || (single && after.max > before.max)) min = max;
  const { count, sum, pivot, pivotSum, pivotSum2 } = moments;
  return { count, sum, min, max: single ? min : max, pivot, pivotSum, pivotSum2 };
}

/** The range and the standing value of the highest (1) or lowest (-1) bucket in use. */
function outermostBucket(
  table: BinnedTable,
  direction: 1 | -1,
): { from: number; value: number; to: number } {
  const [near, far] =
    direction === 1 ? [table.positive, table.negative] : [table.negative, table.positive];
  const isNear = near.indexes.length > 0;
  if (!isNear && table.zero > 0) return { from: 0, value: 0, to: 0 };
  const index = isNear ? near.indexes.at(-1)! : far.indexes[0]!;
  const low = lowerBound(index, table.scale);
  const high = lowerBound(index + 1, table.scale);
  const value = bucketValue(index, table.scale, table.whole);
  return isNear === (direction === 1)
    ? { from: low, value, to: high }
    : { from: -high, value: -value, to: -low };
}
