import { quote } from '../checks';
import type { DistributionBuffer } from '../maths/distribution-buffer';
import { resolveBounds } from '../maths/explicit';
import { hasLostSpread, narrowExtremes, removeNoise } from '../maths/interval';
import { warnOnce } from '../warnings';
import { belongsTo } from './cells';
import { readExemplars } from './exemplars';
import type { KnownSeries } from './known-series';
import * as L from './layout';
import { f64, i32, u16 } from './memory';
import { bucketCount, countsOf, MAX_PAGES } from './pages';
import { READ_ATTEMPTS } from './values';

// A reporter's copy of the histograms' cells and pages, as they were when it last reported them.
//
// A copy has the address of its original, so finding it takes no search. Its first word is the
// serial of the series that it was made for: the copy of memory that has since been reused counts
// as zeros. Only the reporter's thread touches a shadow, and a count in it never falls.

const SEGMENT_BITS = 16;
const SEGMENT_MASK = (1 << SEGMENT_BITS) - 1;
const OWNER = 0;
/** In the copy of a cell: the version of its latest exemplar to have been reported. */
const SEEN_EXEMPLAR = 1;
const LAST_WORD = L.BLOCK_WORDS - 1;
const MAX_PREFETCHED_PAGES = 64;
const BUCKETS_PER_DOUBLE = 4;

/** The copies that start in one stretch of addresses. Memory that is never written costs nothing. */
class Segment {
  readonly f64: Float64Array;
  readonly u16: Uint16Array;

  constructor(readonly i32 = new Int32Array(SEGMENT_MASK + 1 + L.CELL_WORDS)) {
    this.f64 = new Float64Array(i32.buffer);
    this.u16 = new Uint16Array(i32.buffer);
  }
}

export class Shadow {
  /** Only keeps the compiler from dropping the loads of `prefetch`. */
  prefetched = 0;
  private readonly segments: (Segment | undefined)[];
  /** By page: the whole counts of one whose buckets have outgrown 16 bits. */
  private readonly busyPages = new Map<number, Float64Array>();

  constructor(original?: Shadow) {
    this.segments = Array.from({ length: (i32.length >> SEGMENT_BITS) + 1 }, (_, i) => {
      const segment = original?.segments[i];
      return segment && new Segment(segment.i32.slice());
    });
    for (const [page, counts] of original?.busyPages ?? [])
      this.busyPages.set(page, counts.slice());
  }

  /**
   * Moves what a cell has gained into `change`, and gives false if that is nothing. Unless
   * `thorough`, it passes over a cell whose sums are the same, and so misses a value too small to
   * register in them, or a bucket that a paused writer has yet to raise.
   */
  takeChange(
    series: KnownSeries,
    cell: number,
    thorough: boolean,
    change: DistributionBuffer,
  ): boolean {
    const segment = this.segmentOf(cell);
    const copy = segment.f64;
    const at = cell >> 1;
    const was = (cell & SEGMENT_MASK) >> 1;
    if (segment.i32[2 * was + OWNER] !== series.serial) {
      segment.i32.fill(0, 2 * was, 2 * was + L.CELL_WORDS)[2 * was + OWNER] = series.serial;
      copy[was + L.CELL_MIN_F64] = Infinity;
      copy[was + L.CELL_MAX_F64] = -Infinity;
    } else if (!thorough && hasSameSums(at, copy, was)) {
      return false;
    }
    // A weakly ordered processor can show the first value's bucket before its extremes.
    if (!(f64[at + L.CELL_MIN_F64]! <= f64[at + L.CELL_MAX_F64]!)) return false;

    if (cell === series.cells[0]) this.prefetch(series.pages);
    change.clear(i32[cell + L.CELL_SCALE]!);
    // Under a writer that never pauses the sums may run ahead of the buckets, until the next read.
    for (let attempt = 1; attempt <= READ_ATTEMPTS; attempt++) {
      const sumBefore = f64[at + L.CELL_SUM_F64]!;
      this.takeBuckets(series, cell, change);
      change.zero = f64[at + L.CELL_ZEROS_F64]! - copy[was + L.CELL_ZEROS_F64]!;
      change.sum = f64[at + L.CELL_SUM_F64]!;
      if (change.sum === sumBefore) break;
    }
    change.count += change.zero;
    if (change.count === 0) return false;
    const flags = i32[cell + L.CELL_FLAGS]!;
    change.whole = !(flags & L.HAS_FRACTIONS);
    if (flags & L.HAS_BOUNDS) resolveBounds(change, series.bounds());
    if (i32[cell + L.CELL_EXEMPLARS] !== 0) takeExemplars(cell, segment.i32, 2 * was, change);
    takeMoments(series, at, copy, was, change);
    return belongsTo(cell, series);
  }

  /** Takes a series' copies from a structured clone of another thread's shadow, where it had `serial`. */
  adopt(series: KnownSeries, clone: Shadow, serial: number): void {
    const take = (address: number, words: number): boolean => {
      const at = address & SEGMENT_MASK;
      const copy = clone.segments[address >> SEGMENT_BITS]?.i32.subarray(at, at + words);
      if (copy?.[OWNER] !== serial) return false;
      const own = this.segmentOf(address).i32;
      own.set(copy, at);
      own[at + OWNER] = series.serial;
      return true;
    };
    for (const cell of series.cells) {
      let page = take(cell, L.CELL_WORDS) ? Atomics.load(i32, cell + L.CELL_PAGES) : 0;
      for (let pages = 0; page > 0 && page < i32.length && pages < MAX_PAGES; pages++) {
        const counts = take(page, L.BLOCK_WORDS) && clone.busyPages.get(page);
        if (counts) this.busyPages.set(page, counts.slice());
        page = i32[page]!;
      }
    }
  }

  private segmentOf(address: number): Segment {
    return (this.segments[address >> SEGMENT_BITS] ??= new Segment());
  }

  /**
   * Pages lie far apart and have left the processor's cache by the next tick. Following their links
   * waits for one after another, while these loads all wait at the same time.
   */
  private prefetch(pages: readonly number[]): void {
    let bits = 0;
    for (let i = 0; i < pages.length; i++) {
      const page = pages[i]!;
      const copies = this.segmentOf(page).i32;
      const copy = page & SEGMENT_MASK;
      bits |= i32[page]! | i32[page + LAST_WORD]! | copies[copy]! | copies[copy + LAST_WORD]!;
    }
    this.prefetched = bits;
  }

  private takeBuckets(series: KnownSeries, cell: number, change: DistributionBuffer): void {
    let page = Atomics.load(i32, cell + L.CELL_PAGES);
    for (let pages = 0; page > 0 && page < i32.length && pages < MAX_PAGES; pages++) {
      const segment = this.segmentOf(page);
      const copy = page & SEGMENT_MASK;
      if (segment.i32[copy + OWNER] !== series.serial) {
        // The links of a freed cell can lead into the pages of another series.
        if (!belongsTo(cell, series)) return;
        segment.i32.fill(0, copy, copy + L.BLOCK_WORDS)[copy + OWNER] = series.serial;
        this.busyPages.delete(page);
        const isWanted = cell === series.cells[0] && series.pages.length < MAX_PREFETCHED_PAGES;
        // A copy has no spare capacity.
        if (isWanted && !series.pages.includes(page)) series.pages = series.pages.concat(page);
      }
      if (i32[page + L.PAGE_CHECKPOINTS] === 0) takeQuietPage(page, segment, change);
      else this.takeBusyPage(page, segment, change);
      page = i32[page]!;
    }
  }

  private takeBusyPage(page: number, segment: Segment, change: DistributionBuffer): void {
    let counts = this.busyPages.get(page);
    if (!counts) {
      const first = countsOf(page & SEGMENT_MASK);
      counts = Float64Array.from(segment.u16.subarray(first, first + L.PAGE_SIZE));
      this.busyPages.set(page, counts);
    }
    for (let position = 0; position < L.PAGE_SIZE; position++) {
      const gain = bucketCount(page, position) - counts[position]!;
      if (!(gain > 0)) continue;
      counts[position]! += gain;
      addGain(page, position, gain, change);
    }
  }
}

function hasSameSums(at: number, copy: Float64Array, was: number): boolean {
  return (
    f64[at + L.CELL_SUM_F64] === copy[was + L.CELL_SUM_F64] &&
    f64[at + L.CELL_PIVOT_SUM_F64] === copy[was + L.CELL_PIVOT_SUM_F64] &&
    f64[at + L.CELL_ZEROS_F64] === copy[was + L.CELL_ZEROS_F64]
  );
}

/**
 * Compares four buckets at a time, as one double. A bucket that wraps during the read shows less
 * than it has, and the page is busy by the next read, which finds the rest.
 */
function takeQuietPage(page: number, segment: Segment, change: DistributionBuffer): void {
  const first = countsOf(page);
  const firstCopy = countsOf(page & SEGMENT_MASK);
  const { f64: doubles, u16: copies } = segment;
  const at = first >> 2;
  const was = firstCopy >> 2;
  // Written out, since a loop's own steps would cost more than the comparisons.
  let changed =
    +(f64[at] !== doubles[was]) |
    (+(f64[at + 1] !== doubles[was + 1]) << 1) |
    (+(f64[at + 2] !== doubles[was + 2]) << 2) |
    (+(f64[at + 3] !== doubles[was + 3]) << 3) |
    (+(f64[at + 4] !== doubles[was + 4]) << 4) |
    (+(f64[at + 5] !== doubles[was + 5]) << 5) |
    (+(f64[at + 6] !== doubles[was + 6]) << 6) |
    (+(f64[at + 7] !== doubles[was + 7]) << 7);
  for (; changed !== 0; changed &= changed - 1) {
    const from = BUCKETS_PER_DOUBLE * (31 - Math.clz32(changed & (0 - changed)));
    for (let position = from; position < from + BUCKETS_PER_DOUBLE; position++) {
      const count = u16[first + position]!;
      const gain = count - copies[firstCopy + position]!;
      if (gain <= 0) continue;
      copies[firstCopy + position] = count;
      addGain(page, position, gain, change);
    }
  }
}

function addGain(page: number, position: number, gain: number, change: DistributionBuffer): void {
  const key = i32[page + L.PAGE_KEY]!;
  const list = key & 1 ? change.negative : change.positive;
  const index = ((key >> 1) << L.PAGE_BITS) + position;
  change.count += gain;
  if (list.length === 0 || list.indexes[list.length - 1]! < index) list.push(index, gain);
  else list.add(index, gain);
}

function takeExemplars(
  cell: number,
  copy: Int32Array,
  was: number,
  change: DistributionBuffer,
): void {
  [change.exemplars, copy[was + SEEN_EXEMPLAR]] = readExemplars(cell, copy[was + SEEN_EXEMPLAR]);
}

function warnOfLostSpread({ descriptor: { key } }: KnownSeries): void {
  warnOnce('STATMAN_ACCURACY', key, () => {
    return `the sd of ${quote(key)} is too low in reports and windows, as its values now lie very close together and far from an earlier one; record their distance from a base, or leave out placeholders such as 0`;
  });
}

/** Reused, as a double that is passed by itself is garbage. */
const lifetime = { sum: NaN, pivotSum2: NaN };

/** `change.sum` comes as the cell's whole sum. */
function takeMoments(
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
