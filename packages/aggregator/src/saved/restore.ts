import type { Labels } from '@statman/core';
import { LIMITS, quote } from '@statman/core/internal';
import { ATTACHMENT_KINDS, ByteReader, describeSeries } from '@statman/core/internal/reading';
import { FrameCursor, HAS_CHANGE, isLevel } from '@statman/core/internal/reading';
import { MAX_ATTACHMENT_LENGTH, MAX_SCALE } from '@statman/core/internal/reading';
import { ChunkPacker } from '@statman/delivery';
import { Aggregator } from '../aggregator';
import type { Series } from '../windows/catalog';
import { NodeRun } from '../windows/node-run';
import type { Store } from '../windows/store';
import { AmountSlot, CoverageSlot, FINEST_WIDTH, Timeline } from '../windows/timeline';
import { checkDescription, checkLabels, checkNumber } from '../wire/checks';
import { checkRow } from '../wire/decode';
import { between, flag, listOf, membersOf, optional, text, whole, type Line } from './format';

const time = between(0, 8.64e15);
const span = between(-8.64e15, 8.64e15);
const name = text(1, LIMITS.nodeLength);
const interval = between(1, 2 ** 31);
const natural = whole(0, Number.MAX_SAFE_INTEGER);
const SLOT = { start: time, width: whole(FINEST_WIDTH, 300_000), last: time };
/** The longest window, and room for the slots at its ends. */
const LONGEST = 90_000_000;

/** Puts the lines of a file into an aggregator whose clock stands still. Throws on one that is unsound. */
export class Restorer {
  readonly aggregator: Aggregator;
  readonly hasSamples: boolean;
  private readonly store: Store;
  private readonly series = new Map<number, Series>();
  private runCount = 0;
  /** What the lines that come next belong to. */
  private run: NodeRun | undefined;
  private slot: AmountSlot | undefined;
  private levels:
    { series: Series[]; values: number[]; changedAt: Map<Series, number> } | undefined;

  constructor(head: Line) {
    const { service, staleAfter, hasSamples, ...standstill } = membersOf(head, {
      ...{ from: time, to: time, end: time, savedAt: time, wallOffset: span },
      ...{ service: optional(name), staleAfter: optional(interval), hasSamples: flag },
    });
    const { from, to, end, savedAt } = standstill;
    const isInOrder = from < to && from <= end && end <= to && end <= savedAt;
    if (!isInOrder || to - from > LONGEST) throw new Error('its times make no range');
    const sizes = { maxWindow: 86_400, maxSeries: 1_000_000, maxNodeSeries: 10_000_000 };
    this.aggregator = new Aggregator({ service, staleAfter, ...sizes });
    this.hasSamples = hasSamples;
    this.store = this.aggregator['store'];
    Object.assign(this.store, { standstill, horizon: from, sweptAt: savedAt });
  }

  take(line: Line): void {
    if (line.is === 'series') this.addSeries(line);
    else if (line.is === 'slot') this.addSlot(line);
    else if (line.is === 'amounts') this.addAmounts(line, after('slot', this.slot));
    else if (line.is === 'run') this.addRun(line);
    else if (line.is === 'held') this.addHeld(line, after('run', this.run));
    else if (line.is === 'coverage') this.addCoverage(line, after('run', this.run));
    else if (line.is === 'levels') this.addLevels(line);
    else if (line.is === 'attachment') this.addAttachment(line);
    else throw new Error(`there is no kind of line ${quote(line.is)}`);
  }

  private addSeries(line: Line): void {
    const rules = { number: natural, scale: whole(0, MAX_SCALE), wasRemoved: flag };
    const { number, ...state } = membersOf(line, rules);
    const { labels } = line;
    checkLabels(labels);
    checkDescription(line);
    const { catalog } = this.store;
    const descriptor = describeSeries(line, labels as Labels);
    if (this.series.has(number)) throw new Error(`there are two series ${number}`);
    const series = catalog.create(descriptor, descriptor.service);
    if (!series) throw new Error('there are too many series');
    this.series.set(number, Object.assign(series, state));
  }

  private addSlot(line: Line): void {
    const { slots } = after('run with slots', this.run ? this.run.amounts : this.store.merged);
    this.slot = append(slots, Object.assign(new AmountSlot(0), membersOf(line, SLOT)));
  }

  private addAmounts(line: Line, slot: AmountSlot): void {
    const series = this.seriesOf(line);
    const bytes = Buffer.from(membersOf(line, { rows: text(0, Infinity) }).rows, 'base64');
    const reader = new ByteReader(bytes);
    const offsets = [0];
    const descriptors = series.map((one) => {
      const descriptor = after('series', one).descriptor;
      const isAmount = bytes[reader.at] === HAS_CHANGE && descriptor.type !== 'gauge';
      if (!isAmount) throw new Error('a row is no amount');
      checkRow(reader, descriptor);
      offsets.push(reader.at);
      return descriptor;
    });
    if (reader.remaining > 0) throw new Error('it has more rows than series');
    const frame = { descriptors, offsets, bytes };
    const packer = new ChunkPacker(frame);
    for (const row = new FrameCursor(frame); row.next();) packer.add(series[row.row]!.number, row);
    const chunk = packer.finish();
    if (chunk) slot.add(chunk);
  }

  private addRun(line: Line): void {
    const { node, id, service, version, isWhole, hasSlots, replacedAt, ...state } = membersOf(
      line,
      {
        ...{ node: name, id: name, service: optional(name), isWhole: flag, hasSlots: flag },
        ...{ version: optional(text(1, LIMITS.versionLength)), interval, hasLeft: flag },
        ...{ firstAt: span, lastAt: span, lastHeard: span, replacedAt: optional(span) },
      },
    );
    const header = { node, run: id, service, version, sequence: isWhole ? 1 : 2 };
    const run = new NodeRun(header, ++this.runCount, this.store.catalog);
    Object.assign(run, state, { amounts: hasSlots ? new Timeline(AmountSlot) : undefined });
    if (replacedAt !== undefined) Object.assign(run, { replacedAt, isReplaced: true });
    this.store.nodes['add'](run);
    [this.run, this.slot, this.levels] = [run, undefined, undefined];
  }

  private addHeld(line: Line, run: NodeRun): void {
    const { removedAt } = membersOf(line, { removedAt: optional(listOf(span)) });
    const { catalog } = this.store;
    for (const [i, series] of this.seriesOf(line).entries()) {
      if (!series) continue;
      if (!catalog.canHoldMore) throw new Error('there are too many series');
      catalog.hold(series);
      if (removedAt) run.series.removed.set(series, checkNumber(removedAt[i]));
      else {
        run.series.kept.add(series);
        series.keepers++;
      }
    }
  }

  private addCoverage(line: Line, run: NodeRun): void {
    const rules = { ...SLOT, first: span, covered: time, seriesCount: natural };
    const { seriesCount: series, ...times } = membersOf(line, rules);
    const levels = (this.levels = { series: [], values: [], changedAt: new Map() });
    append(run.coverage.slots, Object.assign(new CoverageSlot(0), times, { series, levels }));
    run.levels = levels;
  }

  private addLevels(line: Line): void {
    const levels = after('coverage', this.levels);
    const rules = {
      values: listOf(between(-Infinity, Infinity)),
      changedAt: optional(listOf(time)),
    };
    const { values, changedAt } = membersOf(line, rules);
    for (const [i, series] of this.seriesOf(line).entries()) {
      if (!series || !isLevel(series.descriptor)) continue;
      levels.series.push(series);
      levels.values.push(checkNumber(values[i]));
      if (changedAt?.[i]) levels.changedAt.set(series, changedAt[i]);
    }
  }

  private addAttachment(line: Line): void {
    const kind = ATTACHMENT_KINDS.find((known) => known === line.kind);
    if (!kind) return;
    const members = membersOf(line, {
      ...{ time, at: time, node: name, service: optional(name), sender: name },
      body: text(0, MAX_ATTACHMENT_LENGTH),
    });
    this.store.attachments.add({ ...members, kind, isReplayed: false });
  }

  /** Old levels can be of a series that had been forgotten when the file was saved. */
  private seriesOf(line: Line): (Series | undefined)[] {
    const { series } = membersOf(line, { series: listOf(natural) });
    return series.map((number) => this.series.get(number));
  }
}

function after<Value>(what: string, value: Value | undefined): Value {
  if (value === undefined) throw new Error(`it comes before its ${what}`);
  return value;
}

function append<Slot extends { start: number; width: number }>(slots: Slot[], slot: Slot): Slot {
  const { start = 0, width = 0 } = slots.at(-1) ?? {};
  if (slot.start < start + width) throw new Error('its slot overlaps the one before');
  slots.push(slot);
  return slot;
}
