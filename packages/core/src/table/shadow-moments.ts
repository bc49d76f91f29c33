import { quote } from '../base/checks';
import type { DistributionBuffer } from '../maths/distribution-buffer';
import { hasLostSpread, narrowExtremes, removeNoise } from '../maths/interval';
import { warnOnce } from '../thread/warnings';
import type { KnownSeries } from './known-series';
import * as L from '../memory/layout';
import { f64 } from '../memory/memory';

// Compares a cell's sums and extremes, at `at` in the table, with a shadow's, at `was` in `copy`.

export function hasSameSums(at: number, copy: Float64Array, was: number): boolean {
  return (
    f64[at + L.CELL_SUM_F64] === copy[was + L.CELL_SUM_F64] &&
    f64[at + L.CELL_PIVOT_SUM_F64] === copy[was + L.CELL_PIVOT_SUM_F64] &&
    f64[at + L.CELL_ZEROS_F64] === copy[was + L.CELL_ZEROS_F64]
  );
}

function warnOfLostSpread({ descriptor: { key } }: KnownSeries): void {
  warnOnce('STATMAN_ACCURACY', key, () => {
    return `the sd of ${quote(key)} is too low in reports and windows, as its values now lie very close together and far from an earlier one; record their distance from a base, or leave out placeholders such as 0`;
  });
}

/** Reused, as a double that is passed by itself is garbage. */
const lifetime = { sum: NaN, pivotSum2: NaN };

/** `change.sum` comes as the cell's whole sum. */
export function takeMoments(
  series: KnownSeries,
  at: number,
  copy: Float64Array,
  was: number,
  change: DistributionBuffer,
): void {
  const { sum } = change;
  const pivotSum = f64[at + L.CELL_PIVOT_SUM_F64]!;
  const pivotSum2 = f64[at + L.CELL_PIVOT_SUM2_F64]!;
  const min = (change.min = f64[at + L.CELL_MIN_F64]!);
  const max = (change.max = f64[at + L.CELL_MAX_F64]!);
  change.pivot = f64[at + L.CELL_PIVOT_F64]!;
  change.sum = sum - copy[was + L.CELL_SUM_F64]!;
  change.pivotSum = pivotSum - copy[was + L.CELL_PIVOT_SUM_F64]!;
  change.pivotSum2 = Math.max(0, pivotSum2 - copy[was + L.CELL_PIVOT_SUM2_F64]!);
  if (copy[was + L.CELL_MIN_F64] !== Infinity) {
    lifetime.sum = sum;
    lifetime.pivotSum2 = pivotSum2;
    removeNoise(change, lifetime);
    const isNewMin = min < copy[was + L.CELL_MIN_F64]!;
    const isNewMax = max > copy[was + L.CELL_MAX_F64]!;
    if ((isNewMin || isNewMax) && hasLostSpread(change, lifetime, isNewMax ? max : min)) {
      warnOfLostSpread(series);
    }
    narrowExtremes(change, isNewMin, isNewMax);
  }
  copy[was + L.CELL_SUM_F64] = sum;
  copy[was + L.CELL_PIVOT_SUM_F64] = pivotSum;
  copy[was + L.CELL_PIVOT_SUM2_F64] = pivotSum2;
  copy[was + L.CELL_MIN_F64] = min;
  copy[was + L.CELL_MAX_F64] = max;
  copy[was + L.CELL_ZEROS_F64]! += change.zero;
}
