import type { MetricBase } from '@statman/core';
import { type DistributionBuffer, bucketIndex } from '@statman/core/internal/reading';
import { areBounds, MAX_BOUNDS, quote, quoteError, warnOnce } from '@statman/core/internal';
import { snakeCase } from './text';
import { unitWord } from './units';

/**
 * The upper bounds of classic buckets, ascending: one list for every histogram, or a function that
 * gives a histogram's list, or `undefined` for the default of its unit.
 */
export type BucketBounds =
  | readonly number[]
  | ((histogram: Pick<MetricBase, 'key' | 'unit'>) => readonly number[] | undefined);

/** Counts the values of exponential buckets under fixed bounds. */
export class ClassicBuckets {
  /** By scale: the exponential bucket in which each bound's magnitude lies. */
  private readonly indexes: number[][] = [];

  constructor(readonly bounds: readonly number[]) {}

  /**
   * Writes the cumulative count of each bound, from `at` on: exactly, if they are the table's own.
   * Otherwise the whole exponential bucket in which a bound lies counts as under it. So a value equal
   * to a bound is never missed, and no count ever falls from one reading to the next.
   */
  count(table: DistributionBuffer, into: number[] | Float64Array, at: number): void {
    const { scale, negative, zero, positive, explicit } = table;
    const { bounds } = this;
    if (explicit?.bounds === bounds) {
      for (let b = 0, running = 0; b < bounds.length; b++)
        into[at + b] = running += explicit.counts[b]!;
      return;
    }
    const limits = (this.indexes[scale] ??= bounds.map((bound) =>
      bound === 0 ? 0 : bucketIndex(Math.abs(bound), scale),
    ));
    let running = 0;
    let b = 0;
    for (let i = negative.length - 1; i >= 0; i--) {
      while (b < bounds.length && bounds[b]! < 0 && limits[b]! > negative.indexes[i]!) {
        into[at + b++] = running;
      }
      running += negative.counts[i]!;
    }
    while (b < bounds.length && bounds[b]! < 0) into[at + b++] = running;
    running += zero;
    if (b < bounds.length && bounds[b] === 0) into[at + b++] = running;
    const { indexes, counts, length } = positive;
    for (let i = 0; b < bounds.length; b++) {
      const limit = limits[b]!;
      while (i < length && indexes[i]! <= limit) running += counts[i++]!;
      into[at + b] = running;
    }
  }
}

const byBounds = new WeakMap<readonly number[], ClassicBuckets>();

/** Those of a series that has bounds of its own, which no option overrides. */
export function ownBuckets(
  { key, bounds }: MetricBase,
  value?: DistributionBuffer,
): ClassicBuckets | undefined {
  if (!bounds) return undefined;
  if (value && !value.explicit && value.count > 0) {
    warnOnce('STATMAN_EXPORT_BUCKETS', key, () => {
      return `${quote(key)} has values that were recorded without its buckets, so its bucket counts are estimates; declare the buckets before its first use, or use another name`;
    });
  }
  const own = value?.explicit?.bounds ?? bounds;
  let buckets = byBounds.get(own);
  if (!buckets) byBounds.set(own, (buckets = new ClassicBuckets(own)));
  return buckets;
}

const DURATIONS_IN_MICROSECONDS = [
  100, 250, 500, 1e3, 2.5e3, 5e3, 1e4, 2.5e4, 5e4, 1e5, 2.5e5, 5e5, 1e6, 2.5e6, 5e6, 1e7,
];
const BY_UNIT_WORD = new Map([
  ['seconds', new ClassicBuckets(DURATIONS_IN_MICROSECONDS.map((bound) => bound / 1e6))],
  ['microseconds', new ClassicBuckets(DURATIONS_IN_MICROSECONDS)],
  ['nanoseconds', new ClassicBuckets(DURATIONS_IN_MICROSECONDS.map((bound) => bound * 1e3))],
  ['bytes', new ClassicBuckets(Array.from({ length: 13 }, (_, i) => 64 * 4 ** i))],
  ['ratio', new ClassicBuckets([0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 1, 2, 5, 10])],
]);
/** They also suit milliseconds. */
const OTHER = new ClassicBuckets([1, 2, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000]);

/** By the declared unit, or else by the last word of the key. */
function defaultFor({ key, unit }: Pick<MetricBase, 'key' | 'unit'>): ClassicBuckets {
  const declared = unitWord(unit, 'histogram');
  if (declared !== '') return BY_UNIT_WORD.get(declared) ?? OTHER;
  const words = snakeCase(key).split('_');
  return (words.at(-2) === 'per' ? undefined : BY_UNIT_WORD.get(words.at(-1)!)) ?? OTHER;
}

export type BucketChooser = (histogram: MetricBase) => ClassicBuckets;

/** Throws on a bad list. A function that fails later costs a warning, and the default is used. */
export function bucketChooser(option: BucketBounds | undefined): BucketChooser {
  if (option === undefined) return defaultFor;
  if (typeof option !== 'function') {
    const buckets = checkBounds(option);
    return () => buckets;
  }
  return ({ key, unit }) => {
    try {
      const bounds = option({ key, unit });
      if (bounds !== undefined) return checkBounds(bounds);
    } catch (error) {
      warnOnce('STATMAN_EXPORT_BUCKETS', '', () => {
        return `the buckets function failed for ${quote(key)} with ${quoteError(error)}; the default buckets are used`;
      });
    }
    return defaultFor({ key, unit });
  };
}

function checkBounds(given: unknown): ClassicBuckets {
  const bounds = Array.isArray(given) ? (given as number[]).filter((b) => b !== Infinity) : [NaN];
  if (!areBounds(bounds)) {
    throw new RangeError(
      `statman: buckets must be up to ${MAX_BOUNDS} ascending numbers, such as [0.1, 0.5, 1]`,
    );
  }
  return new ClassicBuckets(bounds);
}
