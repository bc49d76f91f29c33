import { allocateReusing, putFree } from './allocator';
import * as L from '../memory/layout';
import { f64, i32, u16 } from '../memory/memory';
import { allocateSpill, freeSpill, spill } from './spill';

// A histogram's cell has a list of pages, ascending by key, each with 32 neighbouring buckets.
//
// A bucket is 16 bits wide and wraps. Before it moves 2^15 past its last checkpoint, the writer
// stores its whole count as a new checkpoint, a double. The count is therefore the checkpoint plus
// the bucket's distance from it, and no state between two writes is wrong. Only busy pages have
// checkpoints, which keeps a quiet series small.

/** A bucket whose low bits are all these needs a checkpoint before it is raised. */
export const CHECKPOINT_DUE = 0x7fff;
/** More than a histogram can have. Bounds a read of a list that is being reused. */
export const MAX_PAGES = 2 ** 15;

export function pageKey(bucket: number, negative: boolean): number {
  return 2 * (bucket >> L.PAGE_BITS) + (negative ? 1 : 0);
}

/** The index in `u16` of a page's first bucket. */
export function countsOf(page: number): number {
  return 2 * (page + L.PAGE_COUNTS);
}

/** Finds or adds a page of a cell in this thread's lane; 0 if the table is full. */
export function openPage(lane: number, cell: number, key: number): number {
  let link = cell + L.CELL_PAGES;
  let next = i32[link]!;
  while (next !== 0 && i32[next + L.PAGE_KEY]! < key) {
    link = next;
    next = i32[link]!;
  }
  if (next !== 0 && i32[next + L.PAGE_KEY] === key) return next;
  const page = allocateReusing(lane, L.LANE_FREE_BLOCKS, L.BLOCK_WORDS);
  if (page === 0) return 0;
  i32[page] = next;
  i32[page + L.PAGE_KEY] = key;
  Atomics.store(i32, link, page);
  return page;
}

/** Stores a bucket's whole count; false if there is no room even in the spill area. */
export function checkpoint(lane: number, page: number, position: number): boolean {
  const checkpoints =
    i32[page + L.PAGE_CHECKPOINTS] ||
    allocateReusing(lane, L.LANE_FREE_CHECKPOINTS, L.CHECKPOINT_WORDS) ||
    allocateSpill(lane);
  if (checkpoints === 0) return false;
  const count = bucketCount(page, position);
  if (checkpoints > 0) f64[(checkpoints >> 1) + position] = count;
  else spill[~checkpoints + position] = count;
  Atomics.store(i32, page + L.PAGE_CHECKPOINTS, checkpoints);
  return true;
}

/** The whole count of one of a page's buckets, which never falls. Safe from any thread. */
export function bucketCount(page: number, position: number): number {
  for (;;) {
    const checkpointed = checkpointOf(page, position);
    const wrapped = Atomics.load(u16, countsOf(page) + position);
    // Goes round again only if the writer has stored a checkpoint meanwhile.
    if (Object.is(checkpointOf(page, position), checkpointed)) {
      return checkpointed + ((wrapped - checkpointed) & 0xffff);
    }
  }
}

function checkpointOf(page: number, position: number): number {
  const checkpoints = i32[page + L.PAGE_CHECKPOINTS]!;
  if (checkpoints === 0) return 0;
  return (
    (checkpoints > 0 ? f64[(checkpoints >> 1) + position] : spill[~checkpoints + position]) ?? 0
  );
}

export function freePages(lane: number, cell: number): void {
  let page = Atomics.exchange(i32, cell + L.CELL_PAGES, 0);
  while (page !== 0) {
    const next = i32[page]!;
    const checkpoints = i32[page + L.PAGE_CHECKPOINTS]!;
    if (checkpoints > 0) putFree(lane, L.LANE_FREE_CHECKPOINTS, checkpoints);
    if (checkpoints < 0) freeSpill(lane, checkpoints);
    putFree(lane, L.LANE_FREE_BLOCKS, page);
    page = next;
  }
}
