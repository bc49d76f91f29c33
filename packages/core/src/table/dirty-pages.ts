import * as L from '../memory/layout';
import { i32 } from '../memory/memory';

// Lets a reporter compare only the pages that have been written since its last read.
//
// A cell's dirty word has 16 bits for its pages, and above them the mark of the shadow that last
// cleared those. A writer sets a page's bit after it has raised the bucket, and a reader clears the
// bits before it reads the buckets. The writer needs no atomic operation: if its store undoes a
// clearing, it puts back the earlier mark with all the bits that were set since that one.

export const DIRTY_BITS = 16;
export const ALL_DIRTY = (1 << DIRTY_BITS) - 1;

/** Pages whose numbers are 16 apart share a bit. */
export function dirtyBit(pageNumber: number): number {
  return 1 << (pageNumber & (DIRTY_BITS - 1));
}

/** For a writer that has used a page which may not be in the cell's page cache. */
export function setAllDirty(cell: number): void {
  i32[cell + L.CELL_DIRTY]! |= ALL_DIRTY;
}

/** Never 0, the mark of a new cell. Two shadows share one only if they were made 65,535 apart. */
export function newMark(): number {
  return ((Atomics.add(i32, L.SHADOWS, 1) >>> 0) % ALL_DIRTY) + 1;
}

/** Leaves them set. Any reader may have been the last to clear them. */
export function peekDirtyBits(cell: number): number {
  return i32[cell + L.CELL_DIRTY]! & ALL_DIRTY;
}

/** The bits of the pages that have been written since the last call with this mark. */
export function takeDirtyBits(cell: number, mark: number): number {
  const word = Atomics.exchange(i32, cell + L.CELL_DIRTY, mark << DIRTY_BITS);
  return word >>> DIRTY_BITS === mark ? word & ALL_DIRTY : ALL_DIRTY;
}
