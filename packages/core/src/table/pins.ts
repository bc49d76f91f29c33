import { processTime } from '../clock';
import * as L from './layout';
import { f64, i32 } from './memory';

const PIN_ADDRESSES = Array.from({ length: L.PIN_COUNT }, (_, i) => L.PINS + i * L.PIN_WORDS);

/**
 * Keeps the cells of removed series until a reporter has read their last values. A pin lapses, so
 * a reporter that hangs or is terminated holds no memory for good.
 */
export class Pin {
  private readonly token = Atomics.add(i32, L.LAST_PIN_TOKEN, 1) + 1;
  private address = 0;

  /** Holds, for `duration` ms, whatever is removed after the first `removals` removals. */
  hold(removals: number, duration: number): void {
    const time = processTime();
    if (this.address === 0 || i32[this.address + L.PIN_TOKEN] !== this.token) {
      this.address = PIN_ADDRESSES.find((pin) => this.claim(pin, time)) ?? 0;
      if (this.address === 0) return;
    }
    Atomics.store(i32, this.address + L.PIN_REMOVALS, removals);
    f64[(this.address >> 1) + L.PIN_DEADLINE_F64] = time + duration;
  }

  release(): void {
    if (this.address !== 0) Atomics.compareExchange(i32, this.address + L.PIN_TOKEN, this.token, 0);
    this.address = 0;
  }

  private claim(pin: number, time: number): boolean {
    const holder = Atomics.load(i32, pin + L.PIN_TOKEN);
    if (isHeld(pin, time)) return false;
    return Atomics.compareExchange(i32, pin + L.PIN_TOKEN, holder, this.token) === holder;
  }
}

function isHeld(pin: number, time: number): boolean {
  return i32[pin + L.PIN_TOKEN] !== 0 && f64[(pin >> 1) + L.PIN_DEADLINE_F64]! > time;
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
  for (const pin of PIN_ADDRESSES) {
    const removals = i32[pin + L.PIN_REMOVALS]!;
    if (isHeld(pin, time) && comesAfter(seen, removals)) seen = removals;
  }
  return seen;
}
