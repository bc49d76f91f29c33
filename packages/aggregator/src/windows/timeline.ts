import type { Chunk } from './chunk';
import type { FoldQueue } from './fold-queue';
import type { Levels } from './levels';
import { Pile } from './pile';

// Times here are ms by the aggregator's own clock.

export const FINEST_WIDTH = 1000;

/**
 * Slots widen with age, coarsest first. Each width divides the one above, and each age is a little
 * over a usual window, so that 1, 5 and 60 minutes are read at the finer width.
 */
const TIERS = [
  { age: 3_630_000, width: 300_000 },
  { age: 305_000, width: 30_000 },
  { age: 62_000, width: 5000 },
];

/** About what a slot's objects take beside its data. */
const SLOT_BYTES = 500;

export function floorTo(time: number, width: number): number {
  return Math.floor(time / width) * width;
}

/** The width of the slot that holds `time`, once the timeline has been compacted at `now`. */
export function widthAt(time: number, now: number): number {
  for (const { age, width } of TIERS) if (floorTo(time, width) + width <= now - age) return width;
  return FINEST_WIDTH;
}

/** The reports that ended from `start` up to `start + width`. */
export class Slot extends Pile {
  /** When the first of them began and the last ended. */
  first = Infinity;
  last = -Infinity;
  /** The sum of their lengths. */
  covered = 0;
  /** As of the last of them. */
  levels: Levels | undefined;
  /** Its amounts and levels were given up to save memory. Its times are still right. */
  isShed = false;

  constructor(
    public start: number,
    public width: number,
    queue: FoldQueue,
  ) {
    super(queue);
  }

  get size(): number {
    return this.isShed ? 0 : SLOT_BYTES + this.bytes + 8 * (this.levels?.values.length ?? 0);
  }

  note(at: number, duration: number, chunk: Chunk | undefined): void {
    this.first = Math.min(this.first, at - duration);
    this.last = Math.max(this.last, at);
    this.covered += duration;
    if (chunk && !this.isShed) this.add(chunk);
  }

  absorb(later: Slot): void {
    this.first = Math.min(this.first, later.first);
    this.last = later.last;
    this.covered += later.covered;
    this.levels = later.levels ?? this.levels;
    if (this.isShed || later.isShed) this.shed();
    else for (const chunk of later.chunks) this.add(chunk);
    later.clear();
  }

  shed(): void {
    this.clear();
    this.levels = undefined;
    this.isShed = true;
  }
}

/** Slots in order of time, none overlapping. Time without a report has no slot. */
export class Timeline {
  slots: Slot[] = [];

  constructor(private readonly queue: FoldQueue) {}

  slotAt(time: number): Slot {
    const next = this.indexFrom(floorTo(time, FINEST_WIDTH) + FINEST_WIDTH);
    const before = next > 0 ? this.slots[next - 1] : undefined;
    if (before && time < before.start + before.width) return before;
    const slot = new Slot(floorTo(time, FINEST_WIDTH), FINEST_WIDTH, this.queue);
    this.slots.splice(next, 0, slot);
    return slot;
  }

  /** The slots that start from `from` up to `to`. */
  between(from: number, to: number): Slot[] {
    return this.slots.slice(this.indexFrom(from), this.indexFrom(to));
  }

  lastBefore(time: number): Slot | undefined {
    return this.slots[this.indexFrom(time) - 1];
  }

  /** Drops the slots that start before `horizon`, widens the old, and folds those that are over. */
  compact(now: number, horizon: number): void {
    const kept: Slot[] = [];
    let previous: Slot | undefined;
    for (const slot of this.slots) {
      if (slot.start < horizon) continue;
      const width = widthAt(slot.start, now);
      if (width > slot.width) {
        slot.start = floorTo(slot.start, width);
        slot.width = width;
      }
      if (previous?.start === slot.start) previous.absorb(slot);
      else kept.push((previous = slot));
    }
    for (const slot of kept) if (slot.start + slot.width <= now) slot.foldSoon();
    this.slots = kept;
  }

  private indexFrom(time: number): number {
    let low = 0;
    let high = this.slots.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.slots[middle]!.start < time) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
