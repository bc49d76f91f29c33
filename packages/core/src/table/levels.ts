import { allocateShared } from './allocator';
import * as L from './layout';
import { i32 } from './memory';

// An array of slots that grows by levels, each four times the one before. A hash picks one window
// of slots on each level, and the lowest free slot is taken, so memory follows the number in use.
// `levels` is where in the header the addresses of an array's levels are.

const WINDOW = 16;
const LEVEL_SLOTS = [2 ** 10, 2 ** 12, 2 ** 14, 2 ** 16, 2 ** 18, 2 ** 20];

export const LEVEL_COUNT = LEVEL_SLOTS.length;
export const WINDOW_WORDS = WINDOW * L.SLOT_WORDS;

/** The first slot of a hash's window; 0 if the level does not exist. */
export function windowOf(levels: number, level: number, hash: number): number {
  const start = Atomics.load(i32, levels + level);
  return start && start + (hash & (LEVEL_SLOTS[level]! - WINDOW)) * L.SLOT_WORDS;
}

/** Offers a hash's slots to `claim` until it takes one, adding levels as needed; 0 if it took none. */
export function claimSlot(levels: number, hash: number, claim: (slot: number) => boolean): number {
  for (let level = 0; level < LEVEL_COUNT; level++) {
    if (Atomics.load(i32, levels + level) === 0) {
      const start = allocateShared(LEVEL_SLOTS[level]! * L.SLOT_WORDS);
      Atomics.compareExchange(i32, levels + level, 0, start);
    }
    const first = windowOf(levels, level, hash);
    if (first === 0) break;
    for (let slot = first; slot < first + WINDOW_WORDS; slot += L.SLOT_WORDS) {
      if (claim(slot)) return slot;
    }
  }
  return 0;
}

export function forEachSlot(levels: number, visit: (slot: number) => void): void {
  LEVEL_SLOTS.forEach((slots, level) => {
    const start = Atomics.load(i32, levels + level);
    if (start === 0) return;
    for (let slot = start; slot < start + slots * L.SLOT_WORDS; slot += L.SLOT_WORDS) visit(slot);
  });
}
