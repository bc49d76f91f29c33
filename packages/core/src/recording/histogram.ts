import { quote } from '../base/checks';
import { isRecordable } from '../base/limits';
import { bucketIndex, fixedLog2, shiftOf } from '../maths/bucket-index';
import { boundBucket } from '../maths/explicit';
import { dirtyBit, setAllDirty } from '../table/dirty-pages';
import { freeMemory } from '../table/housekeeping';
import * as L from '../memory/layout';
import { f64, i32, thread, u16, type ExemplarPicker } from '../memory/memory';
import { CHECKS, NOT_AT_BOUND, ONLY_WHOLE } from '../table/page-cache';
import { clearPageCache, openPageCache, uncachePage } from '../table/page-cache';
import { checkpoint, CHECKPOINT_DUE, countsOf, openPage, pageKey } from '../table/pages';
import { drop } from '../thread/warnings';
import type { HandleFamily } from './family';
import type { Histogram, Timer } from './handles';
import { Series } from './series';
import { startTimer, timeCall } from './timing';

/**
 * Only values in this range get their page into the page cache. Any other number, NaN included,
 * then misses the cache, so the fast path needs no check of its own for it.
 */
const CACHE_MIN_VALUE = 1e-90;
const CACHE_MAX_VALUE = 1e90;

export class HistogramSeries extends Series implements Histogram {
  declare readonly family: HandleFamily<HistogramSeries>;
  /** The cell, as an index of `f64`. */
  private at = 0;
  private shift = 0;
  /** The page cache has the pages from `firstPage` to `lastPage`, each at `origin` plus its number. */
  private firstPage = 0;
  private lastPage = -1;
  private origin = 0;

  record(value: number): void {
    if (i32[L.EPOCH] === this.epoch && typeof value === 'number') {
      const bucket = fixedLog2(value) >> this.shift;
      const page = bucket >> L.PAGE_BITS;
      const isCached = page >= this.firstPage && page <= this.lastPage;
      let counts = isCached ? i32[(this.origin + page) | 0]! : 0;
      if ((counts & CHECKS) !== 0) {
        // No call here may take `value`, or V8 would put it on the heap before every record.
        if (counts & ONLY_WHOLE && Math.floor(value) !== value) counts = 0;
        counts = counts & NOT_AT_BOUND ? unlessAtBound(counts & ~CHECKS, bucket) : counts & ~CHECKS;
      }
      if (counts !== 0) {
        const position = (counts + (bucket & (L.PAGE_SIZE - 1))) | 0;
        const raised = u16[position]! + 1;
        if ((raised & CHECKPOINT_DUE) !== 0) {
          const { at } = this;
          addToMoments(at, value);
          u16[position] = raised;
          i32[(2 * at + L.CELL_DIRTY) | 0]! |= dirtyBit(page);
          return;
        }
      }
    }
    this.recordSlowly(value);
  }

  /** Records a duration given in ms, in the histogram's unit: seconds, unless declared otherwise. */
  recordDuration(milliseconds: number): void {
    const perUnit = this.family.millisecondsPerUnit || this.family.useForDurations();
    if (perUnit !== 0) this.record(milliseconds / perUnit);
    else this.dropDuration();
  }

  time<Result>(fn: () => Result): Result {
    return timeCall(this, fn);
  }

  start(): Timer {
    return startTimer(this);
  }

  /** 0 for none. */
  cellForExemplars(): number {
    return 2 * (this.writable()?.at ?? 0);
  }

  forgetPages(): void {
    if (this.isBound()) clearPageCache(2 * this.at);
  }

  protected attach(cell: number): void {
    this.at = cell >> 1;
    this.shift = shiftOf(i32[cell + L.CELL_SCALE]!);
    this.firstPage = 0;
    this.lastPage = -1;
    // An ended thread may have left some.
    clearPageCache(cell);
  }

  private recordSlowly(value: unknown): void {
    if (isRecordable(value)) this.target()?.add(value);
    else this.dropBadValue(value);
  }

  private add(value: number): void {
    const { at } = this;
    const flagsAt = 2 * at + L.CELL_FLAGS;
    const isFirst = f64[at + L.CELL_MIN_F64] === Infinity;
    if (isFirst && this.family.declaration.bounds) i32[flagsAt]! |= L.HAS_BOUNDS;
    const position = value === 0 ? 0 : this.openBucket(value, isFirst);
    if (value !== 0 && position === 0) {
      if (freeMemory()) this.recordSlowly(value);
      else this.dropForLackOfMemory();
      return;
    }
    if (isFirst) f64[at + L.CELL_PIVOT_F64] = value;
    if (!Number.isInteger(value) && !(i32[flagsAt]! & L.HAS_FRACTIONS)) {
      i32[flagsAt]! |= L.HAS_FRACTIONS;
      clearPageCache(2 * at);
    }
    // Adding 0 turns -0 into 0.
    addToMoments(at, value + 0);
    if (value === 0) {
      f64[at + L.CELL_ZEROS_F64]! += 1;
    } else {
      u16[position]! += 1;
      setAllDirty(2 * at);
    }
    if (thread.sampler) this.offer(thread.sampler, value);
  }

  /** Keeps a page out of the cache while the sampler wants its values. */
  private offer(sampler: ExemplarPicker, value: number): void {
    const isDone = sampler.offer(this, value + 0);
    // A page that spans several doublings would hide all but one of them.
    if (isDone && this.shift <= shiftOf(L.PAGE_BITS)) return;
    if (this.isBound()) uncachePage(2 * this.at, fixedLog2(value) >> (this.shift + L.PAGE_BITS));
  }

  /** Where in `u16` the value's bucket is, ready to be raised; 0 if the table is full. */
  private openBucket(value: number, isFirst: boolean): number {
    const cell = 2 * this.at;
    const scale = i32[cell + L.CELL_SCALE]!;
    const bounds =
      i32[cell + L.CELL_FLAGS]! & L.HAS_BOUNDS ? this.family.declaration.bounds : undefined;
    const ofBound = bounds ? boundBucket(bounds, value, scale) : 0;
    const bucket = ofBound || bucketIndex(Math.abs(value), scale);
    const page = openPage(thread.lane, cell, pageKey(bucket, value < 0 && !ofBound));
    if (page === 0) return 0;
    // A series that only ever gets one value needs no cache.
    if (value >= CACHE_MIN_VALUE && value <= CACHE_MAX_VALUE && !ofBound && !isFirst) {
      const number = bucket >> L.PAGE_BITS;
      if (bounds) i32[page + L.PAGE_BOUNDS] ||= boundsIn(number, bounds, scale);
      const wholeCheck = i32[cell + L.CELL_FLAGS]! & L.HAS_FRACTIONS ? 0 : ONLY_WHOLE;
      const boundsCheck = bounds ? NOT_AT_BOUND : 0;
      this.cachePage(number, countsOf(page) | wholeCheck | boundsCheck);
    }
    const inPage = bucket & (L.PAGE_SIZE - 1);
    const position = countsOf(page) + inPage;
    const isDue = (u16[position]! & CHECKPOINT_DUE) === CHECKPOINT_DUE;
    return isDue && !checkpoint(thread.lane, page, inPage) ? 0 : position;
  }

  private cachePage(pageNumber: number, entry: number): void {
    const isEmpty = this.lastPage < this.firstPage;
    const first = isEmpty ? pageNumber : Math.min(this.firstPage, pageNumber);
    const last = isEmpty ? pageNumber : Math.max(this.lastPage, pageNumber);
    const cache = openPageCache(thread.lane, 2 * this.at, first, last - first + 1);
    if (cache === 0) return;
    this.firstPage = first;
    this.lastPage = last;
    this.origin = cache + L.CACHE_ENTRIES - first;
    i32[this.origin + pageNumber] = entry;
  }

  private dropDuration(): void {
    const { key, declaration } = this.family;
    drop('STATMAN_BAD_VALUE', key, () => {
      return `${quote(key)} cannot take a duration, as its unit is ${quote(declaration.unit)}`;
    });
  }
}

/** The value for a page's `PAGE_BOUNDS`. */
function boundsIn(pageNumber: number, bounds: readonly number[], scale: number): number {
  let bits = 0;
  for (const bound of bounds) {
    const bucket = bound > 0 ? bucketIndex(bound, scale) : undefined;
    if (bucket !== undefined && bucket >> L.PAGE_BITS === pageNumber) bits |= 1 << bucket;
  }
  return bits;
}

/** The place of a page's counts; or 0, for the slow path, if a bound lies in the bucket. */
function unlessAtBound(counts: number, bucket: number): number {
  return (i32[((counts >> 1) - L.PAGE_COUNTS + L.PAGE_BOUNDS) | 0]! >> bucket) & 1 ? 0 : counts;
}

/** `| 0` spares each address a check for overflow. */
function addToMoments(at: number, value: number): void {
  const distance = value - f64[(at + L.CELL_PIVOT_F64) | 0]!;
  f64[(at + L.CELL_SUM_F64) | 0]! += value;
  f64[(at + L.CELL_PIVOT_SUM_F64) | 0]! += distance;
  f64[(at + L.CELL_PIVOT_SUM2_F64) | 0]! += distance * distance;
  if (value < f64[(at + L.CELL_MIN_F64) | 0]!) f64[at + L.CELL_MIN_F64] = value;
  if (value > f64[(at + L.CELL_MAX_F64) | 0]!) f64[at + L.CELL_MAX_F64] = value;
}
