import { bucketIndex } from './bucket-index';
import { BucketsBuilder, coarsenBuckets, combineBuckets } from './buckets';
import { mergeExemplars } from './exemplars';
import { addExplicit } from './explicit';
import { frequencyTable } from './frequencies';
import { mergeMoments } from './moments';
import { binnedTable, isExact, withExtras } from './table';
import type { BinnedTable, ExactTable, FrequencyTable } from './table';

/**
 * The table of everything in `a` and `b`, as if one histogram had seen it all. Tables of different
 * precision merge to the coarser.
 */
export function merge(a: ExactTable, b: ExactTable): ExactTable;
export function merge(a: BinnedTable, b: FrequencyTable): BinnedTable;
export function merge(a: FrequencyTable, b: BinnedTable): BinnedTable;
export function merge(a: FrequencyTable, b: FrequencyTable): FrequencyTable;
export function merge(a: FrequencyTable, b: FrequencyTable): FrequencyTable {
  if (isExact(a) && isExact(b)) return frequencyTable([...a.frequencies, ...b.frequencies]);
  const scale = Math.min(scaleOf(a), scaleOf(b));
  const first = toScale(a, scale);
  const second = toScale(b, scale);
  const merged = binnedTable(
    mergeMoments(first, second),
    scale,
    first.whole && second.whole,
    first.zero + second.zero,
    combineBuckets(first.positive, second.positive),
    combineBuckets(first.negative, second.negative),
  );
  const [x, y] = [first.explicit, second.explicit];
  return withExtras(merged, {
    explicit: first.count === 0 ? y : second.count === 0 ? x : addExplicit(x, y),
    exemplars: mergeExemplars(first.exemplars, second.exemplars),
  });
}

function scaleOf(table: FrequencyTable): number {
  return isExact(table) ? Infinity : table.scale;
}

/** The table binned at `scale`, or at its own scale if that is coarser. */
export function toScale(table: FrequencyTable, scale: number): BinnedTable {
  if (isExact(table)) return bin(table, scale);
  const steps = table.scale - scale;
  if (steps <= 0) return table;
  const positive = coarsenBuckets(table.positive, steps);
  const negative = coarsenBuckets(table.negative, steps);
  return withExtras(binnedTable(table, scale, table.whole, table.zero, positive, negative), table);
}

function bin(table: ExactTable, scale: number): BinnedTable {
  const positive = new BucketsBuilder();
  const negative = new BucketsBuilder();
  let zero = 0;
  for (const [value, weight] of table.frequencies) {
    if (value > 0) positive.add(bucketIndex(value, scale), weight);
    else if (value === 0) zero = weight;
  }
  for (const [value, weight] of [...table.frequencies].reverse()) {
    if (value < 0) negative.add(bucketIndex(-value, scale), weight);
  }
  const whole = table.frequencies.every(([value]) => Number.isInteger(value));
  return binnedTable(table, scale, whole, zero, positive.build(), negative.build());
}
