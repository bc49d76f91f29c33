import * as L from '../memory/layout';
import { i32 } from '../memory/memory';

// Memory goes from the buffer to a lane in slabs and never returns; a lane reuses what it frees.
// Steps are ordered so that a thread terminated between any two leaks a piece but corrupts nothing.
// Every function gives 0 when the table is full.

const SLAB_WORDS = 4096;
/** Left unused at the end of a slab, so that two threads never write one cache line. */
export const GAP_WORDS = 32;
/** The share of the table that new series may fill. The rest is for overflow series and buckets. */
const NEW_SERIES_SHARE = 7 / 8;

/** Takes zeroed words from the buffer. Safe from any thread. */
export function allocateShared(words: number): number {
  for (;;) {
    const top = Atomics.load(i32, L.TOP);
    if (top + words > i32.length) return 0;
    if (Atomics.compareExchange(i32, L.TOP, top, top + words) === top) return top;
  }
}

/** The address in the word at `link`, where the first thread to ask puts that of `words` words. */
export function allocateOnce(link: number, words: number): number {
  if (Atomics.load(i32, link) === 0) Atomics.compareExchange(i32, link, 0, allocateShared(words));
  return Atomics.load(i32, link);
}

/** The same `words` words, zeroed at first, for every thread that asks; none if the table is full. */
export function runtimeArea(words: number): Int32Array | undefined {
  const address = allocateOnce(L.RUNTIME_AREA, words + GAP_WORDS);
  return address === 0 ? undefined : i32.subarray(address, address + words);
}

/** Takes zeroed words from a lane that this thread owns. */
export function allocate(lane: number, words: number): number {
  let top = i32[lane + L.LANE_SLAB_TOP]!;
  if (top + words > i32[lane + L.LANE_SLAB_END]!) {
    top = allocateShared(SLAB_WORDS);
    if (top === 0) return 0;
    // The new slab lies above the old, so between these two writes the lane merely looks full.
    i32[lane + L.LANE_SLAB_TOP] = top;
    i32[lane + L.LANE_SLAB_END] = top + SLAB_WORDS - GAP_WORDS;
  }
  i32[lane + L.LANE_SLAB_TOP] = top + words;
  return top;
}

/** Takes a piece, with its old contents, from one of a lane's free lists. */
export function takeFree(lane: number, list: number): number {
  const address = i32[lane + list]!;
  if (address !== 0) i32[lane + list] = i32[address]!;
  return address;
}

export function putFree(lane: number, list: number, address: number): void {
  i32[address] = i32[lane + list]!;
  i32[lane + list] = address;
}

/** Takes zeroed words from a free list of pieces of that size, or else new ones. */
export function allocateReusing(lane: number, list: number, words: number): number {
  const address = takeFree(lane, list);
  if (address === 0) return allocate(lane, words);
  i32.fill(0, address, address + words);
  return address;
}

export function hasRoomForSeries(lane: number): boolean {
  return i32[lane + L.LANE_FREE_CELLS] !== 0 || wordsInUse() < i32.length * NEW_SERIES_SHARE;
}

/** Exemplars and attachments leave the second half of the table to series and their buckets. */
export function hasRoomForExtras(words = 0): boolean {
  return wordsInUse() + words < i32.length / 2;
}

export function wordsInUse(): number {
  return Atomics.load(i32, L.TOP);
}
