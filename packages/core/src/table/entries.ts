import { allocate } from './allocator';
import * as L from '../memory/layout';
import { claimSeat, forEachSeat } from './tiers';
import { i32 } from '../memory/memory';
import { readText, writeText } from './text';

// An entry is a metric or a series, from its making until the last cell lets go of it. Its seat's
// state is a generation and a phase, so a thread can always tell whether the seat is still that
// entry's. The seat does not depend on the name: a series that is removed and made again many
// times between two reports has as many entries.

const FREE = 0;
const WRITING = 1;
const PENDING = 2;
const LIVE = 3;
const REMOVED = 4;
const PHASE = 7;
const GENERATION = 8;

/** Steps through hashes so that groups fill evenly: 2^32 over the golden ratio. */
const STRIDE = 0x9e3779b9;

/** One occupant of a seat. `state` is the seat's state while that occupant is live. */
export interface Entry {
  readonly seat: number;
  readonly state: number;
}

/** Makes a pending entry. `fill` writes its record. `undefined` if there is no room. */
export function createEntry(
  lane: number,
  name: string,
  fill: (record: number) => boolean,
): Entry | undefined {
  const turn = Atomics.add(i32, L.ENTRIES_MADE, 1);
  const seat = claimSeat(L.ENTRY_TIERS, Math.imul(turn, STRIDE) >>> 8, claim);
  if (seat === 0) return undefined;
  const entry = { seat, state: inPhase(i32[seat + L.SEAT_STATE]!, LIVE) };
  const record = (i32[seat + L.SEAT_RECORD] ||= allocate(lane, L.RECORD_WORDS));
  const isFilled = record !== 0 && writeText(lane, record + L.RECORD_NAME, name) && fill(record);
  changePhase(entry, WRITING, isFilled ? PENDING : FREE);
  return isFilled ? entry : undefined;
}

function claim(seat: number): boolean {
  const state = i32[seat + L.SEAT_STATE]!;
  const phase = state & PHASE;
  if ((phase !== FREE && phase !== REMOVED) || isReferredTo(seat)) return false;
  const claimed = inPhase((state + GENERATION) | 0, WRITING);
  if (Atomics.compareExchange(i32, seat + L.SEAT_STATE, state, claimed) !== state) return false;
  if (!isReferredTo(seat)) return true;
  // A thread retained the old entry just before the claim; give it back untouched.
  Atomics.store(i32, seat + L.SEAT_STATE, state);
  return false;
}

function isReferredTo(seat: number): boolean {
  return Atomics.load(i32, seat + L.SEAT_REFERENCES) !== 0;
}

// Each of these three is true for the one caller that makes the change.

export function confirmEntry(entry: Entry): boolean {
  return changePhase(entry, PENDING, LIVE);
}

export function cancelEntry(entry: Entry): boolean {
  return changePhase(entry, PENDING, FREE);
}

export function removeEntry(entry: Entry): boolean {
  return changePhase(entry, LIVE, REMOVED);
}

export function isLive({ seat, state }: Entry): boolean {
  return Atomics.load(i32, seat + L.SEAT_STATE) === state;
}

/** Once false, it stays so. */
export function isPendingOrLive({ seat, state }: Entry): boolean {
  const current = Atomics.load(i32, seat + L.SEAT_STATE);
  return current === state || current === inPhase(state, PENDING);
}

/** Whether the seat still holds this entry, in any phase. */
export function isIntact({ seat, state }: Entry): boolean {
  return (Atomics.load(i32, seat + L.SEAT_STATE) & ~PHASE) === (state & ~PHASE);
}

export function recordOf({ seat }: Entry): number {
  return i32[seat + L.SEAT_RECORD]!;
}

/** The entry's name, or `undefined` if its seat has gone to another. */
export function nameOf(entry: Entry): string | undefined {
  const name = readText(i32[recordOf(entry) + L.RECORD_NAME]!);
  return isIntact(entry) ? name : undefined;
}

/** Keeps the seat from being reused until `release`. False if the entry is already gone. */
export function retain(entry: Entry): boolean {
  Atomics.add(i32, entry.seat + L.SEAT_REFERENCES, 1);
  if (isIntact(entry)) return true;
  release(entry.seat);
  return false;
}

export function release(seat: number): void {
  Atomics.sub(i32, seat + L.SEAT_REFERENCES, 1);
}

export function liveEntries(): Entry[] {
  const entries: Entry[] = [];
  forEachSeat(L.ENTRY_TIERS, (seat) => {
    const state = i32[seat + L.SEAT_STATE]!;
    if ((state & PHASE) === LIVE) entries.push({ seat, state });
  });
  return entries;
}

function inPhase(state: number, phase: number): number {
  return (state & ~PHASE) | phase;
}

function changePhase({ seat, state }: Entry, from: number, to: number): boolean {
  const expected = inPhase(state, from);
  return (
    Atomics.compareExchange(i32, seat + L.SEAT_STATE, expected, inPhase(state, to)) === expected
  );
}
