import { allocateShared } from './allocator';
import * as L from '../memory/layout';
import { i32 } from '../memory/memory';

// An array of slots that grows by tiers, each four times the one before. A hash picks one group
// of slots on each tier, and the lowest free slot is taken, so memory follows the number in use.
// `tiers` is where in the header the addresses of an array's tiers are.

const GROUP = 16;
const TIER_SLOTS = [2 ** 10, 2 ** 12, 2 ** 14, 2 ** 16, 2 ** 18, 2 ** 20];

export const TIER_COUNT = TIER_SLOTS.length;
export const GROUP_WORDS = GROUP * L.SLOT_WORDS;

/** The first slot of a hash's group; 0 if the tier does not exist. */
export function groupOf(tiers: number, tier: number, hash: number): number {
  const start = Atomics.load(i32, tiers + tier);
  return start && start + (hash & (TIER_SLOTS[tier]! - GROUP)) * L.SLOT_WORDS;
}

/** Offers a hash's slots to `claim` until it takes one, adding tiers as needed; 0 if it took none. */
export function claimSlot(tiers: number, hash: number, claim: (slot: number) => boolean): number {
  for (let tier = 0; tier < TIER_COUNT; tier++) {
    if (Atomics.load(i32, tiers + tier) === 0) {
      const start = allocateShared(TIER_SLOTS[tier]! * L.SLOT_WORDS);
      Atomics.compareExchange(i32, tiers + tier, 0, start);
    }
    const first = groupOf(tiers, tier, hash);
    if (first === 0) break;
    for (let slot = first; slot < first + GROUP_WORDS; slot += L.SLOT_WORDS) {
      if (claim(slot)) return slot;
    }
  }
  return 0;
}

export function forEachSlot(tiers: number, visit: (slot: number) => void): void {
  TIER_SLOTS.forEach((slots, tier) => {
    const start = Atomics.load(i32, tiers + tier);
    if (start === 0) return;
    for (let slot = start; slot < start + slots * L.SLOT_WORDS; slot += L.SLOT_WORDS) visit(slot);
  });
}
