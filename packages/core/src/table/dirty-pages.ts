import { lowestBit } from '../maths/bits';
import * as L from './layout';
import { i32 } from './memory';
import { MAX_PAGES } from './pages';

// Lets a reporter compare only the pages that have been written since its last read.
//
// A cell's dirty word has 16 bits for its pages, and above them the mark of the shadow that last
// cleared those. A writer sets a page's bit after it has raised the bucket, and a reader clears the
// bits before it reads the buckets. The writer needs no atomic operation: if its store undoes a
// clearing, it puts back the earlier mark with all the bits that were set since that one.

const DIRTY_BITS = 16;
/** A writer's slow path sets all bits, as it may have added a page, or used one that is not listed. */
export const ALL_DIRTY = (1 << DIRTY_BITS) - 1;
/** A histogram whose pages lie further apart has none listed. */
export const MAX_LISTED_PAGES = 256;

/** Pages whose numbers are 16 apart share a bit. */
export function dirtyBit(pageNumber: number): number {
  return 1 << (pageNumber & (DIRTY_BITS - 1));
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

/** Only keeps the compiler from dropping loads whose values nobody needs. */
export const prefetched = /* @__PURE__ */ new Int32Array(1);

/** A cell's pages of positive values, by number, so that finding one follows no links. */
export class PageList {
  /** How many pages the cell had, of both signs. */
  readonly linked: number;
  private readonly firstNumber: number = 0;
  /** 0 where there is none. Empty if they lie too far apart. */
  readonly pages: readonly number[];

  /** Gives nonsense if the cell is freed meanwhile. */
  constructor(readonly cell: number) {
    const pages: number[] = [];
    let linked = 0;
    let page = Atomics.load(i32, cell + L.CELL_PAGES);
    for (; page > 0 && page < i32.length && linked < MAX_PAGES; page = i32[page]!, linked++) {
      const key = i32[page + L.PAGE_KEY]!;
      if (key & 1) continue;
      if (pages.length === 0) this.firstNumber = key >> 1;
      const place = Math.min((key >> 1) - this.firstNumber, MAX_LISTED_PAGES);
      while (pages.length < place) pages.push(0);
      pages.push(page);
    }
    this.linked = linked;
    // A copy has no spare capacity.
    this.pages = pages.length > MAX_LISTED_PAGES ? [] : pages.slice();
  }

  /** Has the processor fetch them all at once, where following their links waits for each in turn. */
  prefetch(): void {
    let bits = 0;
    for (const page of this.pages) bits |= i32[page]! | i32[page + L.BLOCK_WORDS - 1]!;
    prefetched[0] = bits;
  }

  /** Puts those that have one of the bits `into` a list from `at` on, in order. Gives where they end. */
  findDirty(bits: number, into: Int32Array, at: number): number {
    const { pages, firstNumber } = this;
    const rotated =
      (((bits << DIRTY_BITS) | bits) >>> (firstNumber & (DIRTY_BITS - 1))) & ALL_DIRTY;
    for (let from = 0; from < pages.length; from += DIRTY_BITS) {
      let rest = rotated & ((1 << Math.min(pages.length - from, DIRTY_BITS)) - 1);
      for (; rest !== 0; rest &= rest - 1) {
        const page = pages[from + lowestBit(rest)]!;
        if (page !== 0) into[at++] = page;
      }
    }
    return at;
  }
}
