import { cancelEntry, confirmEntry, createEntry, isLive, isPendingOrLive } from './entries';
import { nameOf, type Entry } from './entries';
import * as L from '../memory/layout';
import { claimSeat, TIER_COUNT, groupOf, GROUP_WORDS } from './tiers';
import { i32 } from '../memory/memory';
import { hashText } from './text';

// A hash table from names to entries, without locks: no thread ever waits for another.
//
// It holds links, which are never removed: one whose entry has gone is simply free again. To insert,
// a thread makes a pending entry, links it, looks for rivals with the same name, and only then
// confirms it. Of two rivals at least one sees the other, and either yields to it or cancels it, so
// a name is never live twice.

/** Rivals can cancel each other, but not this often. */
const MAX_INSERT_ATTEMPTS = 64;

export function findEntry(name: string): Entry | undefined {
  return search(name, hashText(name), undefined);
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
    const entry = createEntry(lane, name, fill);
    if (!entry) return undefined;
    const isLinked = addLink(hash, entry);
    const rival = isLinked ? search(name, hash, entry) : undefined;
    if (rival || !isLinked) {
      cancelEntry(entry);
      return rival && [rival, false];
    }
    if (confirmEntry(entry)) return [entry, true];
  }
  return undefined;
}

/** Finds the live entry of `name`. An inserter passes its own, and cancels pending rivals. */
function search(name: string, hash: number, own: Entry | undefined): Entry | undefined {
  for (let tier = 0; tier < TIER_COUNT; tier++) {
    const first = groupOf(L.LINK_TIERS, tier, hash);
    if (first === 0) break;
    for (let link = first; link < first + GROUP_WORDS; link += L.SEAT_WORDS) {
      const entry = i32[link + L.LINK_HASH] === hash ? follow(link) : undefined;
      if (!entry || entry.seat === own?.seat) continue;
      if (!isPendingOrLive(entry) || nameOf(entry) !== name) continue;
      if (own) cancelEntry(entry);
      if (isLive(entry)) return entry;
    }
  }
  return undefined;
}

/** The entry that a link leads to; none while it is unused or being written. */
function follow(link: number): Entry | undefined {
  const version = Atomics.load(i32, link + L.LINK_VERSION);
  if (version & 1) return undefined;
  const entry = { seat: i32[link + L.LINK_SEAT]!, state: i32[link + L.LINK_STATE]! };
  const isWhole = entry.seat !== 0 && Atomics.load(i32, link + L.LINK_VERSION) === version;
  return isWhole ? entry : undefined;
}

function addLink(hash: number, { seat, state }: Entry): boolean {
  const link = claimSeat(L.LINK_TIERS, hash, claim);
  if (link === 0) return false;
  i32[link + L.LINK_HASH] = hash;
  i32[link + L.LINK_SEAT] = seat;
  i32[link + L.LINK_STATE] = state;
  Atomics.add(i32, link + L.LINK_VERSION, 1);
  return true;
}

function claim(link: number): boolean {
  const version = Atomics.load(i32, link + L.LINK_VERSION);
  const entry = follow(link);
  if (version & 1 || (entry && isPendingOrLive(entry))) return false;
  return Atomics.compareExchange(i32, link + L.LINK_VERSION, version, version + 1) === version;
}
