import { bucketIndex, MAX_SCALE } from './bucket-index';
import { DistributionBuffer } from './distribution-buffer';
import { DistributionSum } from './distribution-sum';
import { frequencyTable } from './frequencies';
import { isExact } from './table';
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
  // The sum keeps its first part's pivot, and the heavier one's is nearer to most values.
  return mergeAll(a.count >= b.count ? [a, b] : [b, a]);
}

/** Not the thread's shared one, as a user may merge at any moment. */
let sum: DistributionSum | undefined;

/** As `merge`, for any number of tables of which at least one is binned. */
export function mergeAll(tables: readonly FrequencyTable[]): BinnedTable {
  const scale = tables.reduce(
    (min, one) => (isExact(one) ? min : Math.min(min, one.scale)),
    MAX_SCALE,
  );
  (sum ??= new DistributionSum()).begin(scale);
  for (const one of tables) sum.add(sum.part.load(isExact(one) ? toScale(one, scale) : one));
  return sum.take().toTable();
}

export function toScale({ frequencies, ...moments }: ExactTable, scale: number): BinnedTable {
  const binned = Object.assign(new DistributionBuffer().clear(scale), moments);
  for (const [value, weight] of frequencies) {
    if (value > 0) binned.positive.add(bucketIndex(value, scale), weight);
    else if (value === 0) binned.zero = weight;
    binned.whole &&= Number.isInteger(value);
  }
  for (const [value, weight] of [...frequencies].reverse()) {
    if (value < 0) binned.negative.add(bucketIndex(-value, scale), weight);
  }
  return binned.toTable();
}
