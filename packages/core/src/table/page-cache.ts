import { lowestBit } from '../maths/bits';
import { allocateReusing, putFree } from './allocator';
import { ALL_DIRTY, DIRTY_BITS, setAllDirty } from './dirty-pages';
import * as L from '../memory/layout';
import { i32 } from '../memory/memory';

// Finds a cell's pages of positive values without following their links. It has an entry for each
// page number from its first on: where in `u16` the page's counts are, or 0. Only the cell's writer
// changes it. It is in the table, as an array on the heap would cost a record another wait for memory.

// Counts start at a multiple of 4, so an entry's low bits can say what a record must check.
/** The histogram has had only whole numbers, and the slow path must see the first that is not. */
export const ONLY_WHOLE = 1;
/** The histogram has bounds of its own, and the slow path must see a value in the bucket of one. */
export const NOT_AT_BOUND = 2;
export const CHECKS = ONLY_WHOLE | NOT_AT_BOUND;

/** Gives a cache of `span` pages from `firstPage` on, with the entries that the cell had; 0 for none. */
export function openPageCache(lane: number, cell: number, firstPage: number, span: number): number {
  if (span > L.MAX_CACHE_SIZE) return 0;
  const old = i32[cell + L.CELL_PAGE_CACHE]!;
  const oldSize = sizeOf(old);
  if (span <= oldSize && firstPage === i32[old + L.CACHE_FIRST_PAGE]) return old;
  const cache = span <= oldSize ? old : allocateCache(lane, span);
  if (cache === 0) return 0;
  const entries = i32.slice(old + L.CACHE_ENTRIES, old + L.CACHE_ENTRIES + oldSize);
  clearPageCache(cell);
  i32[cache + L.CACHE_FIRST_PAGE] = firstPage;
  for (const entry of entries) {
    if (entry === 0) continue;
    i32[cache + L.CACHE_ENTRIES + (i32[pageOf(entry) + L.PAGE_KEY]! >> 1) - firstPage] = entry;
  }
  if (cache !== old) replacePageCache(lane, cell, cache);
  return cache;
}

function allocateCache(lane: number, span: number): number {
  const size = Math.max(L.MIN_CACHE_SIZE, 1 << (32 - Math.clz32(span - 1)));
  const words = Math.max(L.BLOCK_WORDS, L.CACHE_ENTRIES + size);
  const cache = allocateReusing(lane, freeListOf(size), words);
  if (cache !== 0) i32[cache + L.CACHE_SIZE] = size;
  return cache;
}

/** Frees the one that the cell has. */
export function replacePageCache(lane: number, cell: number, cache: number): void {
  const old = Atomics.exchange(i32, cell + L.CELL_PAGE_CACHE, cache);
  if (old !== 0) putFree(lane, freeListOf(sizeOf(old)), old);
}

export function clearPageCache(cell: number): void {
  const cache = i32[cell + L.CELL_PAGE_CACHE]!;
  if (cache !== 0) clearEntries(cell, cache + L.CACHE_ENTRIES, sizeOf(cache));
}

export function uncachePage(cell: number, pageNumber: number): void {
  const cache = i32[cell + L.CELL_PAGE_CACHE]!;
  const place = pageNumber - i32[cache + L.CACHE_FIRST_PAGE]!;
  if (place >= 0 && place < sizeOf(cache)) clearEntries(cell, cache + L.CACHE_ENTRIES + place, 1);
}

function clearEntries(cell: number, from: number, count: number): void {
  // First, or a reader could look for a dirty page in vain.
  setAllDirty(cell);
  i32.fill(0, from, from + count);
}

/**
 * Puts the pages that have one of the dirty bits `into` a list from `at` on, in order, and gives
 * where they end. They are nonsense unless the cache is still the cell's afterwards.
 */
export function findCachedPages(cache: number, bits: number, into: Int32Array, at: number): number {
  const size = Math.min(sizeOf(cache), L.MAX_CACHE_SIZE);
  const firstPage = i32[cache + L.CACHE_FIRST_PAGE]!;
  const fromFirst = (((bits << DIRTY_BITS) | bits) >>> (firstPage & (DIRTY_BITS - 1))) & ALL_DIRTY;
  for (let from = 0; from < size; from += DIRTY_BITS) {
    for (let rest = fromFirst; rest !== 0; rest &= rest - 1) {
      const entry = i32[cache + L.CACHE_ENTRIES + from + lowestBit(rest)]!;
      // Without a branch, which would often be mispredicted.
      into[at] = pageOf(entry);
      at += +(entry !== 0);
    }
  }
  return at;
}

/** Only keeps the compiler from dropping loads whose values nobody needs. */
export const prefetched = /* @__PURE__ */ new Int32Array(1);

/** Has the processor fetch a cell's pages all at once, where their links make it wait for each. */
export function prefetchPages(cell: number): void {
  const cache = i32[cell + L.CELL_PAGE_CACHE]!;
  let bits = 0;
  for (let place = Math.min(sizeOf(cache), L.MAX_CACHE_SIZE) - 1; place >= 0; place--) {
    const page = Math.max(0, pageOf(i32[cache + L.CACHE_ENTRIES + place]!));
    bits |= i32[page]! | i32[page + L.BLOCK_WORDS - 1]!;
  }
  prefetched[0] = bits;
}

function sizeOf(cache: number): number {
  return cache === 0 ? 0 : i32[cache + L.CACHE_SIZE]!;
}

function pageOf(entry: number): number {
  return ((entry & ~CHECKS) >> 1) - L.PAGE_COUNTS;
}

function freeListOf(size: number): number {
  if (size === L.MIN_CACHE_SIZE) return L.LANE_FREE_BLOCKS;
  return L.LANE_FREE_PAGE_CACHES + lowestBit(size / (2 * L.MIN_CACHE_SIZE));
}
