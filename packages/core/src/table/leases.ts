import { processTime } from '../thread/clock';
import { ownLane } from './lanes';
import * as L from '../memory/layout';
import { f64, i32 } from '../memory/memory';

const LEASE_ADDRESSES = Array.from(
  { length: L.LEASE_COUNT },
  (_, i) => L.LEASES + i * L.LEASE_WORDS,
);

/**
 * In ms. A reporter may be late by as long as its thread is busy, so this is only for one that hangs
 * for good, or whose thread ended unseen.
 */
const LONGEST_HOLD = 3_600_000;

/** Keeps the cells of removed series until a reporter has read their last values. */
export class RemovalLease {
  private readonly token = Atomics.add(i32, L.LAST_LEASE_TOKEN, 1) + 1;
  private address = 0;

  /** Holds whatever is removed after the first `removals` removals. */
  hold(removals: number): void {
    const time = processTime();
    if (this.address === 0 || i32[this.address + L.LEASE_TOKEN] !== this.token) {
      this.address = LEASE_ADDRESSES.find((lease) => this.claim(lease, time)) ?? 0;
      if (this.address === 0) return;
      i32[this.address + L.LEASE_LANE] = ownLane();
    }
    Atomics.store(i32, this.address + L.LEASE_REMOVALS, removals);
    f64[(this.address >> 1) + L.LEASE_DEADLINE_F64] = time + LONGEST_HOLD;
  }

  release(): void {
    const { address } = this;
    this.address = 0;
    if (address === 0 || i32[address + L.LEASE_TOKEN] !== this.token) return;
    i32[address + L.LEASE_LANE] = 0;
    Atomics.compareExchange(i32, address + L.LEASE_TOKEN, this.token, 0);
  }

  private claim(lease: number, time: number): boolean {
    const holder = Atomics.load(i32, lease + L.LEASE_TOKEN);
    if (isHeld(lease, time)) return false;
    return Atomics.compareExchange(i32, lease + L.LEASE_TOKEN, holder, this.token) === holder;
  }
}

export function releaseLeasesOf(lane: number): void {
  for (const lease of LEASE_ADDRESSES) {
    if (Atomics.compareExchange(i32, lease + L.LEASE_LANE, lane, 0) !== lane) continue;
    Atomics.store(i32, lease + L.LEASE_TOKEN, 0);
  }
}

function isHeld(lease: number, time: number): boolean {
  return i32[lease + L.LEASE_TOKEN] !== 0 && f64[(lease >> 1) + L.LEASE_DEADLINE_F64]! > time;
}

export function removalCount(): number {
  return Atomics.load(i32, L.REMOVALS);
}

/** Compares counts of removals, which wrap. */
export function comesAfter(a: number, b: number): boolean {
  return ((a - b) | 0) > 0;
}

/** How many removals every reporter has seen. */
export function removalsSeenByAll(): number {
  const time = processTime();
  let seen = removalCount();
  for (const lease of LEASE_ADDRESSES) {
    const removals = i32[lease + L.LEASE_REMOVALS]!;
    if (isHeld(lease, time) && comesAfter(seen, removals)) seen = removals;
  }
  return seen;
}
