import type { Frequency, Moments } from './table';

/** The moments of ascending frequencies, around their median value. */
export function momentsOf(frequencies: readonly Frequency[]): Moments {
  let count = 0;
  for (const [, weight] of frequencies) count += weight;
  let below = 0;
  const [pivot] = frequencies.find(([, weight]) => (below += weight) >= count / 2) ?? [0];
  let sum = 0;
  let pivotSum = 0;
  let pivotSum2 = 0;
  for (const [value, weight] of frequencies) {
    sum += value * weight;
    pivotSum += (value - pivot) * weight;
    pivotSum2 += (value - pivot) ** 2 * weight;
  }
  const [min] = frequencies[0] ?? [0];
  const [max] = frequencies.at(-1) ?? [0];
  return { count, sum, min, max, pivot, pivotSum, pivotSum2 };
}

/** The sum of squared distances from the mean. */
export function squaredDeviations({
  count,
  pivotSum,
  pivotSum2,
}: Pick<Moments, 'count' | 'pivotSum' | 'pivotSum2'>): number {
  return Math.max(0, pivotSum2 - pivotSum * (pivotSum / count));
}

export function clamp(value: number, min: number, max: number): number {
  return Math.min(Math.max(value, min), max);
}
