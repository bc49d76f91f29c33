import { ChunkSum } from '@statman/delivery';
import type { Levels } from './levels';

// Times here are ms by the aggregator's own clock.

export const FINEST_WIDTH = 1000;

/** How slots widen with age, coarsest first. Each width divides the one above. */
export type Tiers = readonly { readonly age: number; readonly width: number }[];

/** Each age is a little over a usual window, so that 1, 5 and 60 minutes are read at the finer width. */
export const USUAL_TIERS: Tiers = [
  { age: 3_630_000, width: 300_000 },
  { age: 305_000, width: 30_000 },
  { age: 62_000, width: 5000 },
];

/** For each node's own amounts while memory is short. They then take under half as much. */
export const COARSE_TIERS: Tiers = [
  { age: 305_000, width: 300_000 },
  { age: 32_000, width: 30_000 },
  { age: 2000, width: 5000 },
];

export function floorTo(time: number, width: number): number {
  return Math.floor(time / width) * width;
}

/** The width of the slot that holds `time`, once the timeline has been compacted at `now`. */
export function widthAt(time: number, now: number, tiers = USUAL_TIERS): number {
  for (const { age, width } of tiers) if (floorTo(time, width) + width <= now - age) return width;
  return FINEST_WIDTH;
}

/** About the reports that ended from `start` up to `start + width`. */
interface Slot {
  start: number;
  width: number;
  /** When the last of them ended. */
  last: number;
  absorb(later: this): void;
}

/** What the reports' counters and histograms gained. */
export class AmountSlot extends ChunkSum implements Slot {
  width = FINEST_WIDTH;
  last = -Infinity;

  constructor(public start: number) {
    super();
  }

  absorb(later: AmountSlot): void {
    for (const chunk of later.chunks) this.add(chunk);
    later.clear();
  }

  copy(): AmountSlot {
    const { width, last, chunks, bytes } = this;
    return Object.assign(new AmountSlot(this.start), { width, last, chunks, bytes });
  }
}

/** The time that one run's reports cover, and where its levels stood at the last of them. */
export class CoverageSlot implements Slot {
  width = FINEST_WIDTH;
  /** When the first began. */
  first = Infinity;
  last = -Infinity;
  /** The sum of their lengths. */
  covered = 0;
  levels: Levels | undefined;
  /** How many series the run had at the last of them. */
  series = 0;

  constructor(public start: number) {}

  absorb(later: CoverageSlot): void {
    this.first = Math.min(this.first, later.first);
    this.covered += later.covered;
    this.levels = later.levels ?? this.levels;
    this.series = later.series;
  }
}

/** Slots in order of time, none overlapping. Time without a report has no slot. */
export class Timeline<Kind extends Slot> {
  constructor(
    private readonly Slot: new (start: number) => Kind,
    public slots: Kind[] = [],
  ) {}

  /** The slot for a report that ended at `time`. */
  enter(time: number): Kind {
    const start = floorTo(time, FINEST_WIDTH);
    const next = this.indexFrom(start + FINEST_WIDTH);
    let slot = next > 0 ? this.slots[next - 1] : undefined;
    if (!slot || time >= slot.start + slot.width)
      this.slots.splice(next, 0, (slot = new this.Slot(start)));
    slot.last = Math.max(slot.last, time);
    return slot;
  }

  /** The slots that start from `from` up to `to`. */
  between(from: number, to: number): Kind[] {
    return this.slots.slice(this.indexFrom(from), this.indexFrom(to));
  }

  lastBefore(time: number): Kind | undefined {
    return this.slots[this.indexFrom(time) - 1];
  }

  /** Drops the slots that are over by `horizon`, and widens the old. */
  compact(now: number, horizon: number, tiers = USUAL_TIERS): void {
    const kept: Kind[] = [];
    let previous: Kind | undefined;
    for (const slot of this.slots) {
      if (slot.start + slot.width <= horizon) continue;
      const width = widthAt(slot.start, now, tiers);
      if (width > slot.width) {
        slot.start = floorTo(slot.start, width);
        slot.width = width;
      }
      if (previous?.start === slot.start) {
        previous.absorb(slot);
        previous.last = slot.last;
      } else {
        kept.push((previous = slot));
      }
    }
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

/** Also folds the slots that are over. */
export function compactAmounts(
  timeline: Timeline<AmountSlot>,
  now: number,
  horizon: number,
  tiers?: Tiers,
): void {
  timeline.compact(now, horizon, tiers);
  for (const slot of timeline.slots) if (slot.start + slot.width <= now) slot.foldSoon();
}
