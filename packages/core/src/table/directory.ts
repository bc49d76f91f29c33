import { allocate, allocateShared } from './allocator';
import * as L from './layout';
import { i32 } from './memory';
import { hashText, readText, writeText } from './text';

// A hash table from names to records, without locks: no thread ever waits for another.
//
// It has levels of growing size. A name may stand in one window of slots on each level, and takes
// the first free one, so memory follows the number of names and removal needs no tombstones.
//
// A slot's state is a generation and a phase. To insert, a thread claims a slot (WRITING), fills
// it (PENDING), looks for rivals with the same name, and only then makes it LIVE. Of two rivals at
// least one sees the other, and either yields to it or cancels it, so a name is never live twice.

const FREE = 0;
const WRITING = 1;
const PENDING = 2;
const LIVE = 3;
const REMOVED = 4;
const PHASE = 7;
const GENERATION = 8;

const WINDOW = 16;
const LEVEL_SLOTS = [2 ** 10, 2 ** 12, 2 ** 14, 2 ** 16, 2 ** 18, 2 ** 20];
/** Rivals can cancel each other, but not this often. */
const MAX_INSERT_ATTEMPTS = 64;

/** One occupant of a slot. `state` is the slot's state while that occupant is live. */
export interface Entry {
  readonly slot: number;
  readonly state: number;
}

export function recordOf({ slot }: Entry): number {
  return i32[slot + L.SLOT_RECORD]!;
}

export function isLive({ slot, state }: Entry): boolean {
  return Atomics.load(i32, slot + L.SLOT_STATE) === state;
}

/** Whether the slot still holds this entry, live or removed. */
export function isIntact({ slot, state }: Entry): boolean {
  return (Atomics.load(i32, slot + L.SLOT_STATE) & ~PHASE) === (state & ~PHASE);
}

/** The entry's name, or `undefined` if its slot has gone to another. */
export function nameOf(entry: Entry): string | undefined {
  const name = readText(i32[recordOf(entry) + L.RECORD_NAME]!);
  return isIntact(entry) ? name : undefined;
}

/** True for the one caller that removes it. */
export function removeEntry({ slot, state }: Entry): boolean {
  return changePhase(slot, state, REMOVED);
}

/** Keeps the slot from being reused until `release`. False if the entry is already gone. */
export function retain(entry: Entry): boolean {
  Atomics.add(i32, entry.slot + L.SLOT_REFERENCES, 1);
  if (isIntact(entry)) return true;
  release(entry.slot);
  return false;
}

export function release(slot: number): void {
  Atomics.sub(i32, slot + L.SLOT_REFERENCES, 1);
}

export function findEntry(name: string): Entry | undefined {
  return search(name, hashText(name), 0);
}

/**
 * Gives the live entry of `name`, and whether this call made it. `fill` writes a new record before
 * anyone can see it. `undefined` if there is no room.
 */
export function insertEntry(
  lane: number,
  name: string,
  fill: (record: number) => boolean,
): [entry: Entry, created: boolean] | undefined {
  const hash = hashText(name);
  for (let attempt = 0; attempt < MAX_INSERT_ATTEMPTS; attempt++) {
    const slot = claimSlot(hash);
    if (slot === 0) return undefined;
    const writing = i32[slot + L.SLOT_STATE]!;
    const record = (i32[slot + L.SLOT_RECORD] ||= allocate(lane, L.RECORD_WORDS));
    if (record === 0 || !writeText(lane, record + L.RECORD_NAME, name) || !fill(record)) {
      changePhase(slot, writing, FREE);
      return undefined;
    }
    i32[slot + L.SLOT_HASH] = hash;
    changePhase(slot, writing, PENDING);
    const pending = inPhase(writing, PENDING);
    const rival = search(name, hash, slot);
    if (rival) {
      changePhase(slot, pending, FREE);
      return [rival, false];
    }
    if (changePhase(slot, pending, LIVE)) return [{ slot, state: inPhase(pending, LIVE) }, true];
  }
  return undefined;
}

export function liveEntries(): Entry[] {
  const entries: Entry[] = [];
  LEVEL_SLOTS.forEach((slots, level) => {
    const start = Atomics.load(i32, L.LEVELS + level);
    if (start === 0) return;
    for (let slot = start; slot < start + slots * L.SLOT_WORDS; slot += L.SLOT_WORDS) {
      const state = i32[slot + L.SLOT_STATE]!;
      if ((state & PHASE) === LIVE) entries.push({ slot, state });
    }
  });
  return entries;
}

/** Finds the live entry of `name`. An inserter passes its own slot, and cancels pending rivals. */
function search(name: string, hash: number, ownSlot: number): Entry | undefined {
  for (let level = 0; level < LEVEL_SLOTS.length; level++) {
    const start = Atomics.load(i32, L.LEVELS + level);
    if (start === 0) break;
    const first = windowOf(start, level, hash);
    for (let slot = first; slot < first + WINDOW * L.SLOT_WORDS; slot += L.SLOT_WORDS) {
      if (i32[slot + L.SLOT_HASH] !== hash || slot === ownSlot) continue;
      const state = Atomics.load(i32, slot + L.SLOT_STATE);
      const isRival = ownSlot !== 0 && (state & PHASE) === PENDING;
      if (!isRival && (state & PHASE) !== LIVE) continue;
      const entry = { slot, state: inPhase(state, LIVE) };
      if (nameOf(entry) !== name || (isRival && changePhase(slot, state, FREE))) continue;
      if (isLive(entry)) return entry;
    }
  }
  return undefined;
}

function claimSlot(hash: number): number {
  for (let level = 0; level < LEVEL_SLOTS.length; level++) {
    const start = Atomics.load(i32, L.LEVELS + level) || createLevel(level);
    if (start === 0) break;
    const first = windowOf(start, level, hash);
    for (let slot = first; slot < first + WINDOW * L.SLOT_WORDS; slot += L.SLOT_WORDS) {
      const state = i32[slot + L.SLOT_STATE]!;
      const phase = state & PHASE;
      if (phase !== FREE && phase !== REMOVED) continue;
      if (Atomics.load(i32, slot + L.SLOT_REFERENCES) !== 0) continue;
      const claimed = inPhase((state + GENERATION) | 0, WRITING);
      if (Atomics.compareExchange(i32, slot + L.SLOT_STATE, state, claimed) !== state) continue;
      if (Atomics.load(i32, slot + L.SLOT_REFERENCES) === 0) return slot;
      // A thread retained the old entry just before the claim; give it back untouched.
      Atomics.store(i32, slot + L.SLOT_STATE, state);
    }
  }
  return 0;
}

function createLevel(level: number): number {
  const start = allocateShared(LEVEL_SLOTS[level]! * L.SLOT_WORDS);
  return Atomics.compareExchange(i32, L.LEVELS + level, 0, start) || start;
}

function windowOf(start: number, level: number, hash: number): number {
  return start + (hash & (LEVEL_SLOTS[level]! - WINDOW)) * L.SLOT_WORDS;
}

function inPhase(state: number, phase: number): number {
  return (state & ~PHASE) | phase;
}

function changePhase(slot: number, state: number, phase: number): boolean {
  return Atomics.compareExchange(i32, slot + L.SLOT_STATE, state, inPhase(state, phase)) === state;
}
