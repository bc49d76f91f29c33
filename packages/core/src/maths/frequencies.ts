import { quote } from '../base/checks';
import { bucketValue } from './bucket-index';
import { clamp, momentsOf } from './moments';
import { isExact, type ExactTable, type Frequency, type FrequencyTable } from './table';

/** An exact table of `[value, weight]` pairs. Nothing is binned; repeated values add up. */
export function frequencyTable(pairs: Iterable<readonly number[]>): ExactTable {
  const weights = new Map<number, number>();
  for (const pair of pairs) {
    const [value, weight] = Array.isArray(pair) ? (pair as unknown[]) : [pair];
    if (!isFiniteNumber(value) || !isFiniteNumber(weight) || weight < 0) {
      throw new RangeError(
        'statman: frequencyTable takes [value, weight] pairs of finite numbers, the weight not ' +
          `negative; got the value ${quote(value)} with the weight ${quote(weight)}`,
      );
    }
    if (weight > 0) weights.set(value, (weights.get(value) ?? 0) + weight);
  }
  const sorted = [...weights].sort(([a], [b]) => a - b);
  return { ...momentsOf(sorted), frequencies: sorted };
}

function isFiniteNumber(value: unknown): value is number {
  return Number.isFinite(value);
}

/** A table's `[value, weight]` pairs, ascending. A bucket appears as the value that stands for it. */
export function frequencies(table: FrequencyTable): readonly Frequency[] {
  if (isExact(table)) return table.frequencies;
  const { scale, whole, min, max, negative, zero, positive } = table;
  const pairs: Frequency[] = [];
  for (let i = negative.indexes.length - 1; i >= 0; i--) {
    const value = -bucketValue(negative.indexes[i]!, scale, whole);
    pairs.push([clamp(value, min, max), negative.counts[i]!]);
  }
  if (zero > 0) pairs.push([0, zero]);
  for (let i = 0; i < positive.indexes.length; i++) {
    const value = bucketValue(positive.indexes[i]!, scale, whole);
    pairs.push([clamp(value, min, max), positive.counts[i]!]);
  }
  return pairs;
}
