import type { Metric } from '@statman/core';
import type { Changes, Header } from '../wire/format';
import type { Catalog, Series } from './catalog';
import { pack, type Change, type Chunk } from './chunk';
import { makeLevels, NO_LEVELS, type Levels } from './levels';
import { RunClock } from './run-clock';
import { FINEST_WIDTH, floorTo, type Timeline } from './timeline';

/** A run is compacted this often, in ms. Runs take turns, to spread the work. */
export const COMPACTION_INTERVAL = 5000;

export interface Taken {
  readonly at: number;
  readonly chunk: Chunk | undefined;
  /** How many rows had no room under the caps. */
  readonly skipped: number;
}

let messages = 0;

/** One life of one node: its series, its levels and its own history. */
export class Run {
  readonly kept = new Set<Series>();
  /** The series that it removed, with when, oldest first. */
  readonly removed = new Map<Series, number>();
  levels: Levels = NO_LEVELS;
  interval = 0;
  /** Of its latest report: the sequence number, where it was placed, and when it was made. */
  sequence = 0;
  lastAt = -Infinity;
  lastHeard = -Infinity;
  hasLeft = false;
  /** A newer run of the same name has begun since its latest report. */
  isReplaced = false;
  /** The bytes of its history, and when they were last counted. */
  size = 0;
  compactedAt = -Infinity;
  private readonly clock = new RunClock();
  /** When a newer run of the same name began. */
  private replacedAt = -Infinity;

  constructor(
    readonly node: string,
    readonly id: string,
    /** Counts runs in the order that they were first heard. */
    readonly order: number,
    private readonly catalog: Catalog,
    readonly timeline: Timeline,
  ) {}

  take(message: Header & Changes, observed: number): Taken {
    const { sequence, part = 0 } = message;
    const { at, duration } = this.clock.place(message, observed);
    const isLate = sequence < this.sequence;
    const changes: Change[] = [];
    const setGauges = new Set<Series>();
    let skipped = 0;
    messages++;
    for (const metric of message.metrics) {
      const series = this.seriesOf(metric, isLate);
      if (!series) skipped++;
      else if (metric.type === 'gauge') {
        if (metric.merge === 'last') setGauges.add(series);
      } else if (series.changedIn !== messages) {
        series.changedIn = messages;
        changes.push({ id: series.id, amount: amountOf(metric) });
      }
    }
    const chunk = pack(changes);
    const slot = this.timeline.slotAt(at);
    slot.note(at, part === 0 ? duration : 0, chunk);
    if (!isLate) {
      skipped += this.takeLevels(message, setGauges, at);
      slot.levels = this.levels;
      this.noteLatest(message, at, observed);
    }
    for (const name of message.removed) this.remove(this.catalog.find(name), at);
    return { at, chunk, skipped };
  }

  replace(at: number): void {
    this.replacedAt = at;
    this.isReplaced = this.lastAt <= at;
  }

  isCompactionDue(now: number): boolean {
    const turn = this.order * FINEST_WIDTH;
    return floorTo(now + turn, COMPACTION_INTERVAL) > this.compactedAt + turn;
  }

  compact(now: number, horizon: number): void {
    this.compactedAt = now;
    this.timeline.compact(now, horizon);
    this.size = 0;
    for (const slot of this.timeline.slots) this.size += slot.size;
    for (const [series, at] of this.removed) {
      if (at >= horizon) break;
      this.removed.delete(series);
      this.catalog.release(series, now);
    }
  }

  /** Gives up its oldest history, but never the newest slot, until it fits in `bytes`. */
  shedTo(bytes: number): void {
    for (const slot of this.timeline.slots.slice(0, -1)) {
      if (this.size <= bytes) return;
      this.size -= slot.size;
      slot.shed();
    }
  }

  forget(now: number): void {
    for (const series of this.kept) this.catalog.stopKeeping(series);
    for (const series of [...this.kept, ...this.removed.keys()]) this.catalog.release(series, now);
  }

  private noteLatest({ sequence, interval }: Header, at: number, observed: number): void {
    if (sequence > this.sequence) this.hasLeft = false;
    this.sequence = sequence;
    this.interval = interval;
    this.lastAt = at;
    this.lastHeard = Math.max(this.lastHeard, observed);
    // It is still reporting, so the two runs are processes that share a name.
    if (at > this.replacedAt) this.isReplaced = false;
  }

  /** Gives how many had no room. */
  private takeLevels(message: Header & Changes, setGauges: Set<Series>, at: number): number {
    // Another part of the latest report adds to its levels.
    const start = message.sequence === this.sequence ? this.levels : NO_LEVELS;
    const series = [...start.series];
    const values = [...start.values];
    for (const level of message.levels) {
      const found = this.seriesOf(level, false);
      if (!found) continue;
      series.push(found);
      values.push(level.value);
    }
    this.levels = makeLevels(series, values, this.levels, setGauges, at);
    return start.series.length + message.levels.length - series.length;
  }

  /** Finds or makes the series and keeps it, if there is room. */
  private seriesOf(metric: Metric, isLate: boolean): Series | undefined {
    const { catalog } = this;
    let series = catalog.find(metric);
    if (!series || !this.kept.has(series)) {
      if (series && this.removed.has(series)) {
        if (isLate) return series;
        this.removed.delete(series);
      } else {
        if (!catalog.canHoldMore) return undefined;
        series ??= catalog.create(metric);
        if (!series) return undefined;
        catalog.hold(series);
      }
      this.kept.add(series);
      series.keepers++;
    }
    series.wasRemoved = false;
    catalog.describe(series, metric, this.order);
    return series;
  }

  private remove(series: Series | undefined, at: number): void {
    if (!series || !this.kept.delete(series)) return;
    this.removed.set(series, at);
    series.wasRemoved = true;
    this.catalog.stopKeeping(series);
  }
}

/** Rounding in a sum of fractions can give a counter a step back, which a total must not take. */
function amountOf(metric: Metric): Metric['value'] {
  return metric.type === 'counter' && !metric.upDown ? Math.max(0, metric.value) : metric.value;
}
