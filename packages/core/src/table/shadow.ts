import { lowestBit } from '../maths/bits';
import type { DistributionBuffer } from '../maths/distribution-buffer';
import { resolveBounds } from '../maths/explicit';
import { belongsTo } from './cells';
import { ALL_DIRTY, newMark, peekDirtyBits, takeDirtyBits } from './dirty-pages';
import { readExemplars } from './exemplars';
import type { KnownSeries } from './known-series';
import * as L from '../memory/layout';
import { f64, i32, u16 } from '../memory/memory';
import { findCachedPages, prefetched } from './page-cache';
import { bucketCount, countsOf, MAX_PAGES } from './pages';
import { hasSameSums, takeMoments } from './shadow-moments';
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
const BUCKETS_PER_DOUBLE = 4;

/** How many series `prefetch` takes. */
export const PREFETCHED_SERIES = 16;

/** The copies that start in one stretch of addresses. Memory that is never written costs nothing. */
class Segment {
  readonly f64: Float64Array;
  readonly u16: Uint16Array;

  constructor(readonly i32 = new Int32Array(SEGMENT_MASK + 1 + L.CELL_WORDS)) {
    this.f64 = new Float64Array(i32.buffer);
    this.u16 = new Uint16Array(i32.buffer);
  }

  countsOf(page: number): Uint16Array {
    const first = countsOf(page & SEGMENT_MASK);
    return this.u16.subarray(first, first + L.PAGE_SIZE);
  }
}

export class Shadow {
  private readonly mark = newMark();
  private readonly nextCells = new Int32Array(PREFETCHED_SERIES);
  private readonly dirtyPages = new Int32Array(PREFETCHED_SERIES * L.MAX_CACHE_SIZE);
  private readonly segments: (Segment | undefined)[];
  /** By page: the whole counts of one whose buckets have outgrown 16 bits. */
  private readonly busyPages = new Map<number, Float64Array>();

  /** Copies whole segments, which is several times as quick as `adopt` for each series. */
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
   * `thorough`, it trusts the cell's dirty bits. A bit can be missing if its writer was terminated,
   * if a weakly ordered processor showed it before its bucket, or if another shadow took it for a
   * value too small to register in the sums.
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
    const isNew = segment.i32[2 * was + OWNER] !== series.serial;
    if (isNew) {
      segment.i32.fill(0, 2 * was, 2 * was + L.CELL_WORDS)[2 * was + OWNER] = series.serial;
      copy[was + L.CELL_MIN_F64] = Infinity;
      copy[was + L.CELL_MAX_F64] = -Infinity;
    } else if (!thorough && peekDirtyBits(cell) === 0 && hasSameSums(at, copy, was)) {
      return false;
    }
    // A weakly ordered processor can show the first value's bucket before its extremes.
    if (!(f64[at + L.CELL_MIN_F64]! <= f64[at + L.CELL_MAX_F64]!)) return false;

    change.clear(i32[cell + L.CELL_SCALE]!);
    // Under a writer that never pauses the sums may run ahead of the buckets, until the next read.
    for (let attempt = 1; attempt <= READ_ATTEMPTS; attempt++) {
      const sumBefore = f64[at + L.CELL_SUM_F64]!;
      const dirty = takeDirtyBits(cell, this.mark);
      this.takeBuckets(series, cell, thorough || isNew ? ALL_DIRTY : dirty, change);
      change.zero = f64[at + L.CELL_ZEROS_F64]! - copy[was + L.CELL_ZEROS_F64]!;
      change.sum = f64[at + L.CELL_SUM_F64]!;
      if (change.sum === sumBefore && peekDirtyBits(cell) === 0) break;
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

  /** All that `takeChange` has given for a cell, as one. False if that is nothing. */
  readTaken(series: KnownSeries, cell: number, into: DistributionBuffer): boolean {
    const { f64: copy, i32: words } = this.segmentOf(cell);
    const was = (cell & SEGMENT_MASK) >> 1;
    if (words[2 * was + OWNER] !== series.serial) return false;
    into.clear(i32[cell + L.CELL_SCALE]!);
    for (const page of pagesOf(cell)) {
      const segment = this.segmentOf(page);
      if (segment.i32[(page & SEGMENT_MASK) + OWNER] !== series.serial) continue;
      const counts = this.busyPages.get(page) ?? segment.countsOf(page);
      counts.forEach((count, position) => count > 0 && addGain(page, position, count, into));
    }
    into.count += into.zero = copy[was + L.CELL_ZEROS_F64]!;
    into.sum = copy[was + L.CELL_SUM_F64]!;
    into.min = copy[was + L.CELL_MIN_F64]!;
    into.max = copy[was + L.CELL_MAX_F64]!;
    into.pivot = f64[(cell >> 1) + L.CELL_PIVOT_F64]!;
    into.pivotSum = copy[was + L.CELL_PIVOT_SUM_F64]!;
    into.pivotSum2 = copy[was + L.CELL_PIVOT_SUM2_F64]!;
    into.whole = !(i32[cell + L.CELL_FLAGS]! & L.HAS_FRACTIONS);
    if (i32[cell + L.CELL_FLAGS]! & L.HAS_BOUNDS) resolveBounds(into, series.bounds());
    [into.exemplars] = readExemplars(cell);
    return into.count > 0 && belongsTo(cell, series);
  }

  /**
   * Call before `takeChange` for the series from `first` on. What that reads lies far apart, and has
   * left the processor's cache since the last tick. It would wait for one load after another, while
   * the loads of each loop here all wait at the same time.
   */
  prefetch(series: readonly KnownSeries[], first: number): void {
    const { nextCells, dirtyPages } = this;
    const end = Math.min(first + PREFETCHED_SERIES, series.length);
    let bits = 0;
    let cells = 0;
    for (let i = first; i < end; i++) {
      const { cells: all, descriptor } = series[i]!;
      if (descriptor.type === 'histogram' && all.length > 0) nextCells[cells++] = all[0]!;
    }
    for (let i = 0; i < cells; i++) bits |= this.loadEnds(nextCells[i]!, L.CELL_WORDS);
    for (let i = 0; i < cells; i++) {
      const cell = nextCells[i]!;
      const cache = peekDirtyBits(cell) === 0 ? 0 : i32[cell + L.CELL_PAGE_CACHE]!;
      bits |= i32[cache]! | i32[cache + L.BLOCK_WORDS - 1]!;
    }
    let pages = 0;
    for (let i = 0; i < cells; i++) {
      const cell = nextCells[i]!;
      const cache = i32[cell + L.CELL_PAGE_CACHE]!;
      const dirty = peekDirtyBits(cell);
      if (dirty !== 0) pages = findCachedPages(cache, dirty, dirtyPages, pages);
    }
    this.prefetchDirtyPages(pages);
    prefetched[0] = bits;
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
      for (const page of take(cell, L.CELL_WORDS) ? pagesOf(cell) : []) {
        const counts = take(page, L.BLOCK_WORDS) && clone.busyPages.get(page);
        if (counts) this.busyPages.set(page, counts.slice());
      }
    }
  }

  private segmentOf(address: number): Segment {
    return (this.segments[address >> SEGMENT_BITS] ??= new Segment());
  }

  /** So many of `dirtyPages`. */
  private prefetchDirtyPages(count: number): void {
    let bits = 0;
    for (let i = 0; i < count; i++) bits |= this.loadEnds(this.dirtyPages[i]!, L.BLOCK_WORDS);
    prefetched[0] = bits;
  }

  /** The first and last word of a cell or page, and of its copy. The address may be nonsense. */
  private loadEnds(address: number, words: number): number {
    const copies = this.segments[address >> SEGMENT_BITS]?.i32;
    if (!copies) return 0;
    const copy = address & SEGMENT_MASK;
    return i32[address]! | i32[address + words - 1]! | copies[copy]! | copies[copy + words - 1]!;
  }

  private takeBuckets(
    series: KnownSeries,
    cell: number,
    dirty: number,
    change: DistributionBuffer,
  ): void {
    const cache = Atomics.load(i32, cell + L.CELL_PAGE_CACHE);
    const count = findCachedPages(cache, dirty, this.dirtyPages, 0);
    const isSound =
      Atomics.load(i32, cell + L.CELL_PAGE_CACHE) === cache && belongsTo(cell, series);
    if (dirty !== ALL_DIRTY && isSound) {
      for (let i = 0; i < count; i++) this.takePage(series, cell, this.dirtyPages[i]!, change);
      return;
    }
    this.prefetchDirtyPages(count);
    let page = Atomics.load(i32, cell + L.CELL_PAGES);
    for (let pages = 0; page > 0 && page < i32.length && pages < MAX_PAGES; pages++) {
      if (!this.takePage(series, cell, page, change)) return;
      page = i32[page]!;
    }
  }

  /** False if the cell has been freed, as its links can then lead into the pages of another series. */
  private takePage(
    series: KnownSeries,
    cell: number,
    page: number,
    change: DistributionBuffer,
  ): boolean {
    const segment = this.segmentOf(page);
    const copy = page & SEGMENT_MASK;
    if (segment.i32[copy + OWNER] !== series.serial) {
      if (!belongsTo(cell, series)) return false;
      segment.i32.fill(0, copy, copy + L.BLOCK_WORDS)[copy + OWNER] = series.serial;
      this.busyPages.delete(page);
    }
    if (i32[page + L.PAGE_CHECKPOINTS] === 0) takeQuietPage(page, segment, change);
    else this.takeBusyPage(page, segment, change);
    return true;
  }

  private takeBusyPage(page: number, segment: Segment, change: DistributionBuffer): void {
    let counts = this.busyPages.get(page);
    if (!counts) this.busyPages.set(page, (counts = Float64Array.from(segment.countsOf(page))));
    for (let position = 0; position < L.PAGE_SIZE; position++) {
      const gain = bucketCount(page, position) - counts[position]!;
      if (!(gain > 0)) continue;
      counts[position]! += gain;
      addGain(page, position, gain, change);
    }
  }
}

/** Nonsense, but of a bounded length, if the cell is freed meanwhile. */
function* pagesOf(cell: number): Iterable<number> {
  let page = Atomics.load(i32, cell + L.CELL_PAGES);
  for (let pages = 0; page > 0 && page < i32.length && pages < MAX_PAGES; pages++) {
    yield page;
    page = i32[page]!;
  }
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
    const from = BUCKETS_PER_DOUBLE * lowestBit(changed);
    const now = first + from;
    const before = firstCopy + from;
    let raised =
      +(u16[now]! > copies[before]!) |
      (+(u16[now + 1]! > copies[before + 1]!) << 1) |
      (+(u16[now + 2]! > copies[before + 2]!) << 2) |
      (+(u16[now + 3]! > copies[before + 3]!) << 3);
    for (; raised !== 0; raised &= raised - 1) {
      const position = from + lowestBit(raised);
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
