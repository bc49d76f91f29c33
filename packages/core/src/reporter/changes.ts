import { canAdd, variantId, type Descriptor } from '../model/descriptor';
import { FrameWriter, IS_IDLE, IS_REDESCRIBED, IS_REMOVED, reminderCycle } from '../frames/frame';
import { nothingFor, type Frame } from '../frames/frame';
import { toValue, type Amount } from '../maths/amount';
import { MAX_SCALE } from '../maths/bucket-index';
import { DistributionBuffer } from '../maths/distribution-buffer';
import { beginSum } from '../maths/distribution-sum';
import { merge } from '../maths/merge';
import type { BinnedTable } from '../maths/table';
import { isLevel, type Metric } from '../model/metric';
import { isPauseDue, runAtOnce, type Steps } from '../thread/slices';
import type { KnownSeries } from '../table/known-series';
import { CELL_SCALE } from '../memory/layout';
import { removalCount, RemovalLease } from '../table/leases';
import { i32 } from '../memory/memory';
import { readValue, takeCensus } from '../table/reader';
import { PREFETCHED_SERIES, Shadow } from '../table/shadow';
import { AttachmentReader, type AttachmentCursors } from './attachments';

/** Whatever its dirty bits say, a histogram is read in full this often, counted in frames. */
const FULL_READ_EVERY = 16;

/** What has been reported of a series. A histogram's values are in the shadow. */
interface Baseline {
  descriptor: Descriptor;
  value: number;
  /** The number of the last frame whose census had the series; 0 until the first is done with it. */
  seenIn: number;
  isRemoved: boolean;
}

/** The last change of a series that has gone, or is going. */
interface Farewell {
  readonly descriptor: Descriptor;
  readonly change: Metric['value'] | undefined;
  /** If not, the next frame says that it has, with whatever this one missed. */
  readonly isGone: boolean;
}

/** What a tracker has reported, in a form that survives `postMessage`. */
export interface Reported {
  /** By seat. A serial means nothing on another thread, but for finding copies in the shadow. */
  readonly series: Map<number, { state: number; serial: number; baseline: Baseline }>;
  readonly shadow: Shadow;
  readonly frames: number;
  readonly attachments: AttachmentCursors;
}

/** Makes frames of what has changed in the table since the frame before. */
export class ChangeTracker {
  private readonly baselines = new Map<KnownSeries, Baseline>();
  private readonly shadow: Shadow;
  private readonly lease = new RemovalLease();
  private readonly writer = new FrameWriter();
  private readonly buffer = new DistributionBuffer();
  private readonly attachments: AttachmentReader;
  private frames: number;
  /** How many of the table's removals have been reported. */
  private removals: number;
  /** The live series of the last frame, and their baselines in the same order. */
  private live: readonly KnownSeries[] = [];
  private liveBaselines: Baseline[] = [];

  constructor(
    private readonly interval: number,
    earlier?: ChangeTracker,
  ) {
    for (const [series, baseline] of earlier?.baselines ?? []) {
      this.baselines.set(series, { ...baseline });
    }
    this.shadow = new Shadow(earlier?.shadow);
    this.attachments = new AttachmentReader({ ...earlier?.attachments.cursors });
    this.frames = earlier?.frames ?? 0;
    this.removals = earlier?.removals ?? removalCount();
    this.holdRemoved();
  }

  /** Has removed series wait for the next frame, until `releaseRemoved`. */
  holdRemoved(): void {
    this.lease.hold(this.removals);
  }

  releaseRemoved(): void {
    this.lease.release();
  }

  /** One at a time. Unless `thorough`, it passes over most idle histograms unread. */
  *read(thorough: boolean): Steps<Frame> {
    // First, so that what was counted before an attachment was made is never in a later frame.
    const attachments = this.attachments.read();
    const removals = removalCount();
    const { live, removed, leaving } = yield* takeCensus();
    const number = ++this.frames;
    const farewells = new Map<string, Farewell>();
    for (const series of removed) {
      const baseline = this.baselineOf(series);
      if (!baseline.isRemoved)
        addFarewell(farewells, series, this.takeChange(series, baseline, true));
      baseline.isRemoved = true;
      baseline.seenIn = number;
      yield;
    }
    for (const series of leaving) {
      // A flush must have all that was recorded before it, as there may be no next frame.
      const isDue = thorough && series.descriptor.type !== 'gauge';
      const baseline = isDue ? this.baselineOf(series) : this.baselines.get(series);
      if (!baseline) continue;
      const change = isDue ? this.takeChange(series, baseline, true) : undefined;
      if (change !== undefined) addFarewell(farewells, series, change, false);
      baseline.seenIn = number;
    }

    if (live !== this.live) this.liveBaselines = [];
    this.live = live;
    const writer = this.writer.clear();
    const goneIds = new Set(Array.from(farewells.values(), ({ descriptor }) => descriptor.id));
    const cycle = reminderCycle(live.length, this.interval);
    for (let i = 0; i < live.length; i++) {
      if (i % PREFETCHED_SERIES === 0) this.shadow.prefetch(live, i);
      const series = live[i]!;
      const turn = series.serial + number;
      const baseline = (this.liveBaselines[i] ??= this.baselineOf(series));
      let change = this.takeChange(series, baseline, thorough || turn % FULL_READ_EVERY === 0);
      if (goneIds.size > 0 && goneIds.has(series.descriptor.id)) {
        change = this.withFarewell(series, change, farewells);
      }
      addRow(writer, series, baseline, change, turn % cycle === 0);
      baseline.seenIn = number;
      if (isPauseDue(i)) yield;
    }

    if (this.baselines.size > live.length) this.forgetMissing(live, farewells);
    for (const { descriptor, change, isGone } of farewells.values()) {
      const amount = typeof change === 'object' ? this.buffer.load(change) : change;
      writer.add(descriptor, amount, undefined, isGone ? IS_REMOVED : 0);
    }
    this.removals = removals;
    this.holdRemoved();
    return writer.finish(attachments);
  }

  /** All that its frames have said of the series that remain, as one frame. Call it between reads. */
  readReported(): Frame {
    const { buffer, shadow } = this;
    const writer = new FrameWriter();
    for (const [series, { descriptor, value, isRemoved }] of this.baselines) {
      if (isRemoved) continue;
      if (descriptor.type !== 'histogram') {
        writer.add(descriptor, value, isLevel(descriptor) ? value : undefined);
        continue;
      }
      const sum = beginSum(series.scale());
      for (const cell of series.cells) if (shadow.readTaken(series, cell, buffer)) sum.add(buffer);
      writer.add(descriptor, sum.take());
    }
    return writer.finish();
  }

  /** For a tracker that has stopped. */
  get reported(): Reported {
    const series: Reported['series'] = new Map();
    for (const [{ seat, state, serial }, baseline] of this.baselines) {
      series.set(seat, { state, serial, baseline });
    }
    return {
      series,
      shadow: this.shadow,
      frames: this.frames,
      attachments: this.attachments.cursors,
    };
  }

  /** Before the first read, carries on from a tracker that may have been on another thread. */
  resume(reported: Reported): void {
    const { live, removed, leaving } = runAtOnce(takeCensus());
    this.frames = reported.frames;
    Object.assign(this.attachments.cursors, reported.attachments);
    for (const series of [...live, ...removed, ...leaving]) {
      const earlier = reported.series.get(series.seat);
      if (earlier?.state !== series.state) continue;
      this.baselines.set(series, { ...earlier.baseline });
      this.shadow.adopt(series, reported.shadow, earlier.serial);
    }
  }

  /** A series that was removed and made again within the interval has one row, and has not gone. */
  private withFarewell(
    { descriptor }: KnownSeries,
    change: Amount | undefined,
    farewells: Map<string, Farewell>,
  ): Amount | undefined {
    const id = variantId(descriptor);
    const farewell = farewells.get(id);
    if (!farewell) return change;
    farewells.delete(id);
    const sum = addChanges(descriptor, farewell.change, change);
    return typeof sum === 'object' ? this.buffer.load(sum) : sum;
  }

  private baselineOf(series: KnownSeries): Baseline {
    let baseline = this.baselines.get(series);
    if (!baseline) {
      baseline = { descriptor: series.descriptor, value: 0, seenIn: 0, isRemoved: false };
      this.baselines.set(series, baseline);
    }
    return baseline;
  }

  /** `undefined` for none. A new series always has one, even if it is nothing. */
  private takeChange(
    series: KnownSeries,
    baseline: Baseline,
    thorough: boolean,
  ): Amount | undefined {
    const { type, upDown } = series.descriptor;
    const isNew = baseline.seenIn === 0;
    if (type === 'histogram') {
      return (
        this.takeValues(series, thorough) ??
        (isNew ? nothingFor(series.descriptor, series.scale()) : undefined)
      );
    }
    const value = readValue(series) as number | undefined;
    if (value === undefined || (value === baseline.value && !isNew)) return undefined;
    const change = type === 'gauge' ? value : value - baseline.value;
    // A removed counter reads lower than before if it outlasted the lease and some cells were freed.
    if (type === 'counter' && change < 0 && !upDown) return undefined;
    baseline.value = value;
    return change;
  }

  private takeValues(series: KnownSeries, thorough: boolean): DistributionBuffer | undefined {
    const { shadow } = this;
    const { cells, declaration } = series;
    const precision = declaration?.precision ?? MAX_SCALE;
    let change = this.buffer;
    if (cells.length === 1 && i32[cells[0]! + CELL_SCALE]! <= precision) {
      if (!shadow.takeChange(series, cells[0]!, thorough, change)) return undefined;
    } else {
      const sum = beginSum(series.scale());
      for (const cell of cells)
        if (shadow.takeChange(series, cell, thorough, change)) sum.add(change);
      change = sum.take();
      if (change.count === 0) return undefined;
    }
    change.centre();
    return change;
  }

  /** Series whose cells have been freed. After a reset or a lapsed lease, that is news. */
  private forgetMissing(live: readonly KnownSeries[], farewells: Map<string, Farewell>): void {
    let liveIds: Set<string> | undefined;
    this.baselines.forEach(({ seenIn, isRemoved }, series) => {
      if (seenIn === this.frames) return;
      this.baselines.delete(series);
      if (isRemoved) return;
      liveIds ??= new Set(live.map(({ descriptor }) => variantId(descriptor)));
      if (!liveIds.has(variantId(series.descriptor))) addFarewell(farewells, series, undefined);
    });
  }
}

/** Adds none for an idle series, unless it has a level or it is its turn to be named. */
function addRow(
  writer: FrameWriter,
  series: KnownSeries,
  baseline: Baseline,
  change: Amount | undefined,
  isReminderDue: boolean,
): void {
  const { descriptor } = series;
  let flags = canAdd(baseline.descriptor, descriptor) ? 0 : IS_REDESCRIBED;
  const level = isLevel(descriptor) ? baseline.value : undefined;
  if (change === undefined && level === undefined && (flags !== 0 || isReminderDue)) {
    change = nothingFor(descriptor, series.scale());
    flags |= IS_IDLE;
  }
  if (change !== undefined || level !== undefined) writer.add(descriptor, change, level, flags);
  baseline.descriptor = descriptor;
}

function addFarewell(
  farewells: Map<string, Farewell>,
  { descriptor }: KnownSeries,
  amount: Amount | undefined,
  isGone = true,
): void {
  const id = variantId(descriptor);
  const earlier = farewells.get(id);
  farewells.set(id, {
    descriptor,
    change: addChanges(descriptor, earlier?.change, amount),
    isGone: isGone || earlier?.isGone === true,
  });
}

function addChanges(
  { type }: Descriptor,
  earlier: Farewell['change'],
  amount: Amount | undefined,
): Farewell['change'] {
  const later = amount === undefined ? amount : toValue(amount);
  if (type === 'gauge' || earlier === undefined || later === undefined) return later ?? earlier;
  if (type === 'counter') return (earlier as number) + (later as number);
  return merge(earlier as BinnedTable, later as BinnedTable);
}
