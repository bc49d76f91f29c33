import type { BucketList, DistributionBuffer } from '../maths/distribution-buffer';
import { beginSum } from '../maths/distribution-sum';
import { resolveBounds } from '../maths/explicit';
import type { Exemplar } from '../maths/table';
import { belongsTo } from './cells';
import { readExemplars } from './exemplars';
import type { KnownSeries } from './known-series';
import * as L from '../memory/layout';
import { f64, i32, u16 } from '../memory/memory';
import { prefetchPages } from './page-cache';
import { bucketCount, countsOf, MAX_PAGES } from './pages';

// The value of a series, from the cells of all threads, while they go on writing.

/** How often a read that a write overlapped is tried again before it is taken as it is. */
export const READ_ATTEMPTS = 3;

export function readCounter(cells: readonly number[]): number {
  let total = 0;
  for (const cell of cells) total += f64[(cell >> 1) + L.CELL_SUM_F64]!;
  return total;
}

/** The last value set, plus what each thread has added since. */
export function readGauge(record: number, cells: readonly number[]): number {
  for (let attempt = 1; ; attempt++) {
    const round = Atomics.load(i32, record + L.GAUGE_ROUND);
    let value = f64[(record >> 1) + L.GAUGE_BASE_F64]!;
    for (const cell of cells) {
      if (Atomics.load(i32, cell + L.CELL_GAUGE_ROUND) !== round) continue;
      value += f64[(cell >> 1) + L.CELL_SUM_F64]!;
    }
    if (attempt === READ_ATTEMPTS || Atomics.load(i32, record + L.GAUGE_ROUND) === round) {
      return value;
    }
  }
}

/** The result is `into`, or the thread's sum. There is none if a cell was freed meanwhile. */
export function readHistogram(
  series: KnownSeries,
  into: DistributionBuffer,
): DistributionBuffer | undefined {
  const { cells } = series;
  const scale = series.scale();
  const isOne = cells.length === 1 && i32[cells[0]! + L.CELL_SCALE] === scale;
  const sum = isOne ? undefined : beginSum(scale);
  for (const cell of cells) {
    readHistogramCell(series, cell, into);
    // A sum must never be given nonsense.
    if (!belongsTo(cell, series)) return undefined;
    sum?.add(into);
  }
  return sum?.take() ?? into;
}

/** A counter's latest, from whichever thread. */
export function latestExemplar(cells: readonly number[]): Exemplar | undefined {
  let latest: Exemplar | undefined;
  for (const cell of cells) {
    const exemplar = i32[cell + L.CELL_EXEMPLARS] ? readExemplars(cell)[0]?.[0] : undefined;
    if (exemplar && exemplar.time >= (latest?.time ?? 0)) latest = exemplar;
  }
  return latest;
}

/**
 * The count is the total of the buckets, so those two always agree. Under a writer that never
 * pauses, the sums may be ahead by the values recorded during the read; the next read has them.
 */
function readHistogramCell(series: KnownSeries, cell: number, into: DistributionBuffer): void {
  const at = cell >> 1;
  prefetchPages(cell);
  for (let attempt = 1; attempt <= READ_ATTEMPTS; attempt++) {
    const sumBefore = f64[at + L.CELL_SUM_F64]!;
    readPages(cell, into.clear(i32[cell + L.CELL_SCALE]!));
    into.count += into.zero = f64[at + L.CELL_ZEROS_F64]!;
    into.sum = f64[at + L.CELL_SUM_F64]!;
    into.min = f64[at + L.CELL_MIN_F64]!;
    into.max = f64[at + L.CELL_MAX_F64]!;
    into.pivot = f64[at + L.CELL_PIVOT_F64]!;
    into.pivotSum = f64[at + L.CELL_PIVOT_SUM_F64]!;
    into.pivotSum2 = f64[at + L.CELL_PIVOT_SUM2_F64]!;
    if (into.sum === sumBefore) break;
  }
  // A weakly ordered processor can show the first value's bucket before its extremes.
  if (into.count === 0 || into.min > into.max) {
    into.clear(into.scale);
    return;
  }
  const flags = i32[cell + L.CELL_FLAGS]!;
  into.whole = !(flags & L.HAS_FRACTIONS);
  if (flags & L.HAS_BOUNDS) resolveBounds(into, series.bounds());
  if (i32[cell + L.CELL_EXEMPLARS] !== 0) into.exemplars = readExemplars(cell)[0];
}

/** Gives nonsense if the cell is freed meanwhile. */
function readPages(cell: number, into: DistributionBuffer): void {
  let page = Atomics.load(i32, cell + L.CELL_PAGES);
  for (let pages = 0; page > 0 && page < i32.length - L.BLOCK_WORDS && pages < MAX_PAGES; pages++) {
    const key = i32[page + L.PAGE_KEY]!;
    const list = key & 1 ? into.negative : into.positive;
    const firstBucket = (key >> 1) << L.PAGE_BITS;
    const { length } = list;
    const total = readQuietPage(page, firstBucket, list);
    // Read after the buckets: if there are no checkpoints now, none of them had wrapped.
    if (Atomics.load(i32, page + L.PAGE_CHECKPOINTS) === 0) {
      into.count += total;
    } else {
      list.length = length;
      for (let position = 0; position < L.PAGE_SIZE; position++) {
        const count = bucketCount(page, position);
        if (count !== 0) list.push(firstBucket + position, count);
        into.count += count;
      }
    }
    page = i32[page]!;
  }
}

/** Gives their total. It writes every bucket and keeps those in use: a branch would be mispredicted. */
function readQuietPage(page: number, firstBucket: number, list: BucketList): number {
  list.reserve(L.PAGE_SIZE);
  const { indexes, counts } = list;
  const buckets = u16;
  const first = countsOf(page);
  let { length } = list;
  let total = 0;
  for (let position = 0; position < L.PAGE_SIZE; position++) {
    const count = buckets[first + position]!;
    indexes[length] = firstBucket + position;
    counts[length] = count;
    length += (0 - count) >>> 31;
    total += count;
  }
  list.length = length;
  return total;
}
