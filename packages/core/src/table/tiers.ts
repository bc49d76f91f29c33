import { allocateOnce } from './allocator';
import * as L from '../memory/layout';
import { i32 } from '../memory/memory';

// An array of seats that grows by tiers, each four times the one before. A hash picks one group
// of seats on each tier, and the lowest free seat is taken, so memory follows the number in use.
// `tiers` is where in the header the addresses of an array's tiers are.

const GROUP = 16;
const TIER_SEATS = [2 ** 10, 2 ** 12, 2 ** 14, 2 ** 16, 2 ** 18, 2 ** 20];

export const TIER_COUNT = TIER_SEATS.length;
export const GROUP_WORDS = GROUP * L.SEAT_WORDS;

/** The first seat of a hash's group; 0 if the tier does not exist. */
export function groupOf(tiers: number, tier: number, hash: number): number {
  const start = Atomics.load(i32, tiers + tier);
  return start && start + (hash & (TIER_SEATS[tier]! - GROUP)) * L.SEAT_WORDS;
}

/** Offers a hash's seats to `claim` until it takes one, adding tiers as needed; 0 if it took none. */
export function claimSeat(tiers: number, hash: number, claim: (seat: number) => boolean): number {
  for (let tier = 0; tier < TIER_COUNT; tier++) {
    allocateOnce(tiers + tier, TIER_SEATS[tier]! * L.SEAT_WORDS);
    const first = groupOf(tiers, tier, hash);
    if (first === 0) break;
    for (let seat = first; seat < first + GROUP_WORDS; seat += L.SEAT_WORDS) {
      if (claim(seat)) return seat;
    }
  }
  return 0;
}

export function forEachSeat(tiers: number, visit: (seat: number) => void): void {
  TIER_SEATS.forEach((seats, tier) => {
    const start = Atomics.load(i32, tiers + tier);
    if (start === 0) return;
    for (let seat = start; seat < start + seats * L.SEAT_WORDS; seat += L.SEAT_WORDS) visit(seat);
  });
}
