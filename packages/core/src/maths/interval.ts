import { bucketValue, lowerBound } from './bucket-index';
import { valuesOfEnds, type DistributionBuffer } from './distribution-buffer';
import { frequencies } from './frequencies';
import { clamp, momentsOf, squaredDeviations } from './moments';
import type { Moments } from './table';

// What a histogram recorded in an interval is the difference of two readings. Counts are exact. The
// sums are differences of running sums, and the extremes are known only if they are new records.

type Lifetime = Pick<Moments, 'sum' | 'pivotSum2'>;

/** A difference below this share of the running total that it came from is rounding noise. */
const NOISE = 1e-13;

/**
 * After a huge value, running sums no longer register small ones; the buckets still do.
 */
export function removeNoise(change: DistributionBuffer, life: Lifetime): void {
  const noise = NOISE * Math.abs(life.sum);
  const isSumSmall = Math.abs(change.sum) < noise;
  const isSpreadNoise = squaredDeviations(change) < NOISE * life.pivotSum2;
  if (!isSumSmall && !isSpreadNoise) return;
  let spread = 0;
  const buckets = change.positive.length + change.negative.length + Math.min(1, change.zero);
  if (isSumSmall || buckets > 1) {
    const pairs = frequencies(change.toTable());
    const { sum, pivot, pivotSum, pivotSum2 } = momentsOf(pairs);
    // A sum can also be small because large values of both signs cancel.
    const magnitudes = pairs.reduce((all, [value, weight]) => all + Math.abs(value) * weight, 0);
    if (isSumSmall && magnitudes < noise) {
      Object.assign(change, { sum, pivot, pivotSum, pivotSum2 });
      return;
    }
    if (!isSpreadNoise) return;
    spread = squaredDeviations({ count: change.count, pivotSum, pivotSum2 });
  }
  // The mean is still good: keep it as the pivot, and take only the spread from the buckets.
  change.pivot = change.sum / change.count;
  change.pivotSum = 0;
  change.pivotSum2 = spread;
}

/**
 * Whether the values have no spread only because the running sums are too coarse to show it. The
 * evidence is a new record, which is exact, that lies apart from the mean.
 */
export function hasLostSpread(change: DistributionBuffer, life: Lifetime, record: number): boolean {
  if (change.count < 2 || squaredDeviations(change) > 0) return false;
  const distance = Math.abs(record - change.sum / change.count);
  return distance > NOISE * Math.abs(life.sum) && distance ** 2 < NOISE * life.pivotSum2;
}

/**
 * Narrows `min` and `max` from those of the series' whole life to those of the interval: exact if
 * they are new records, and otherwise as accurate as a bucket.
 */
export function narrowExtremes(
  change: DistributionBuffer,
  isNewMin: boolean,
  isNewMax: boolean,
): void {
  const { min, max, count, positive } = change;
  if (count > 1 && change.zero === 0 && change.negative.length === 0) {
    // The usual case, which `estimateExtreme` would give too.
    const { low, high } = valuesOfEnds(positive, change.scale, change.whole);
    const mean = change.sum / count;
    if (low <= mean && mean <= high) {
      if (!isNewMin) change.min = Math.min(Math.max(low, min), max);
      if (!isNewMax) change.max = Math.min(Math.max(high, min), max);
      if (change.min > change.max) change.min = change.max;
      return;
    }
  }
  if (!isNewMin) change.min = clamp(estimateExtreme(change, -1), min, max);
  if (!isNewMax) change.max = clamp(estimateExtreme(change, 1), min, max);
  if (change.min > change.max || (count === 1 && isNewMax)) change.min = change.max;
  if (count === 1) change.max = change.min;
}

/** Of the highest (1) or lowest (-1) value. */
function estimateExtreme(change: DistributionBuffer, direction: 1 | -1): number {
  const { positive, negative, scale, count } = change;
  const near = direction === 1 ? positive : negative;
  const far = direction === 1 ? negative : positive;
  if (near.length === 0 && change.zero > 0) return 0;
  const sign = near.length > 0 ? direction : -direction;
  const index = near.length > 0 ? near.indexes[near.length - 1]! : far.indexes[0]!;
  const value = sign * bucketValue(index, scale, change.whole);
  // The mean lies between the true extremes, so it corrects an estimate on its wrong side.
  const mean = change.sum / count;
  if (count > 1 && direction * (value - mean) >= 0) return value;
  return sign * clamp(sign * mean, lowerBound(index, scale), lowerBound(index + 1, scale));
}
