import { ChunkPacker, type Chunk } from '@statman/delivery';
import { FrameCursor, HAS_CHANGE, HAS_LEVEL, IS_IDLE } from '@statman/core/internal/reading';
import { IS_REDESCRIBED, IS_REMOVED, type Descriptor } from '@statman/core/internal/reading';
import type { Header, Message } from '../wire/format';
import type { Catalog, Series } from './catalog';
import { makeLevels, NO_LEVELS, type Levels } from './levels';
import { RunClock } from './run-clock';
import { RunSeries } from './run-series';
import { compactAmounts, CoverageSlot, FINEST_WIDTH, floorTo, Timeline } from './timeline';
import type { AmountSlot, Tiers } from './timeline';

/** A run is compacted this often, in ms. Runs take turns, to spread the work. */
export const COMPACTION_INTERVAL = 5000;

// About what a slot's objects take beside its data.
const AMOUNT_SLOT_BYTES = 400;
const COVERAGE_SLOT_BYTES = 200;

export interface Taken {
  readonly at: number;
  readonly chunk: Chunk | undefined;
  /** How many rows had no room under the caps. */
  readonly skipped: number;
}

/** One life of one node: its series, its levels and its own history. */
export class NodeRun {
  readonly givenName: string;
  /** The given name, with its id added if it is a cluster's worker that shares that name. */
  node: string;
  readonly id: string;
  readonly service: string | undefined;
  readonly version: string | undefined;
  /** Whether it was heard from the start of its process on, which `firstAt` then is. */
  isWhole: boolean;
  readonly worker: number | undefined;
  readonly series: RunSeries;
  readonly coverage = new Timeline(CoverageSlot);
  /** `undefined` while it is the only run that there has been: the merged timeline is then its own. */
  amounts: Timeline<AmountSlot> | undefined;
  levels: Levels = NO_LEVELS;
  interval = 0;
  /** When its earliest report began. */
  firstAt = Infinity;
  /** Of its latest report: the sequence number, where it was placed, and when it was made. */
  sequence = 0;
  lastAt = -Infinity;
  lastHeard = -Infinity;
  /** When that report ended, by the node's own clock. */
  reportedUntil = NaN;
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
    header: Pick<Header, 'node' | 'run' | 'service' | 'version' | 'sequence' | 'worker'>,
    /** Counts runs in the order that they were first heard. */
    readonly order: number,
    catalog: Catalog,
  ) {
    this.node = this.givenName = header.node;
    this.id = header.run;
    this.service = header.service ?? catalog.ownService;
    this.version = header.version;
    this.isWhole = header.sequence === 1;
    this.worker = header.worker;
    this.series = new RunSeries(catalog, order, this.service);
  }

  take(message: Message, observed: number): Taken {
    const { at, duration } = this.clock.place(message, observed);
    const isLate = message.sequence < this.sequence;
    // Another part of the latest report adds to its levels.
    const before = message.sequence === this.sequence ? this.levels : NO_LEVELS;
    const [leveled, values] = [[...before.series], [...before.values]];
    const changedGauges = new Set<Series>();
    const packer = new ChunkPacker(message.frame);
    const removed: Descriptor[] = [];
    let skipped = 0;
    for (const row = new FrameCursor(message.frame); row.next();) {
      const { descriptor, flags } = row;
      if (flags & IS_REMOVED) removed.push(descriptor);
      if (flags & IS_REDESCRIBED) this.series.redescribe(descriptor, at);
      if (!(flags & (isLate ? HAS_CHANGE : HAS_CHANGE | HAS_LEVEL))) continue;
      const series = this.series.keep(descriptor, isLate);
      if (!series) {
        if (!(flags & IS_IDLE)) skipped++;
        continue;
      }
      if (flags & HAS_LEVEL) {
        leveled.push(series);
        values.push(row.level);
      }
      if (!(flags & HAS_CHANGE)) continue;
      if (descriptor.type === 'gauge') {
        if (descriptor.merge === 'last') changedGauges.add(series);
        continue;
      }
      const hasGained = packer.add(series.number, row);
      if (descriptor.type === 'histogram' && (hasGained || !series.hasGained))
        series.scale = row.scale;
      series.hasGained ||= hasGained;
    }
    for (const descriptor of removed) this.series.remove(descriptor, at);

    const slot = this.coverage.enter(at);
    const covered = message.part ? 0 : duration;
    slot.covered += covered;
    slot.series = this.series.kept.size;
    slot.first = Math.min(slot.first, at - covered);
    this.firstAt = Math.min(this.firstAt, slot.first);
    if (!isLate) {
      slot.levels = this.levels = makeLevels(leveled, values, this.levels, changedGauges, at);
      this.noteLatest(message, at, observed);
    }
    return { at, chunk: packer.finish(), skipped };
  }

  replace(at: number): void {
    this.replacedAt = at;
    this.isReplaced = this.lastAt <= at;
  }

  /** When the latest of its reports before `time`, which is a border of slots, ended. */
  lastBefore(time: number): number {
    return this.lastAt < time
      ? this.lastHeard
      : (this.coverage.lastBefore(time)?.last ?? -Infinity);
  }

  /** Whether it is known to have ended before `time`. */
  hasEnded(time: number): boolean {
    return this.lastAt < time && (this.hasLeft || (this.isReplaced && this.replacedAt < time));
  }

  isCompactionDue(now: number): boolean {
    const turn = this.order * FINEST_WIDTH;
    return floorTo(now + turn, COMPACTION_INTERVAL) > this.compactedAt + turn;
  }

  compact(now: number, horizon: number, tiers: Tiers): void {
    const { amounts, coverage } = this;
    this.compactedAt = now;
    if (amounts) compactAmounts(amounts, now, horizon, tiers);
    // A rate needs the coverage of the whole of a slot.
    coverage.compact(now, Math.min(horizon, amounts?.slots[0]?.start ?? horizon));
    this.series.expire(now, horizon);
    this.size = 0;
    for (const { bytes } of amounts?.slots ?? []) this.size += AMOUNT_SLOT_BYTES + bytes;
    for (const slot of coverage.slots) this.size += sizeOf(slot);
  }

  /** Where its own amounts begin, if it has given up earlier ones. */
  get shedUntil(): number {
    const [first, firstHeard] = [this.amounts?.slots[0], this.coverage.slots[0]];
    return first && firstHeard && first.start > firstHeard.start ? first.start : -Infinity;
  }

  /** Gives up its oldest amounts and levels, but never the newest, until it fits in `bytes`. */
  shedTo(bytes: number): void {
    const amounts = this.amounts?.slots ?? [];
    for (const slot of this.coverage.slots.slice(0, -1)) {
      if (this.size <= bytes) return;
      this.size -= sizeOf(slot);
      slot.levels = undefined;
      while (amounts.length > 1 && amounts[0]!.start <= slot.start) {
        this.size -= AMOUNT_SLOT_BYTES + amounts.shift()!.bytes;
      }
    }
  }

  private noteLatest({ sequence, interval, end }: Header, at: number, observed: number): void {
    if (sequence > this.sequence) this.hasLeft = false;
    this.sequence = sequence;
    this.interval = interval;
    this.lastAt = at;
    this.reportedUntil = end;
    this.lastHeard = Math.max(this.lastHeard, observed);
    // It is still reporting, so the two runs are processes that share a name.
    if (at > this.replacedAt) this.isReplaced = false;
  }
}

/** Once its levels are shed, a slot no longer counts: merged rates need it whatever the limit. */
function sizeOf({ levels }: CoverageSlot): number {
  return levels ? COVERAGE_SLOT_BYTES + 8 * levels.values.length : 0;
}
