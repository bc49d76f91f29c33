import { clamp, type AttachmentKind, type Steps } from '@statman/core/internal/reading';
import type { SeriesFilter } from '../types';
import type { Held } from '../windows/attachments';
import type { Series } from '../windows/catalog';
import type { NodeRun } from '../windows/node-run';
import type { Forgotten, Store } from '../windows/store';
import { FINEST_WIDTH, floorTo, widthAt } from '../windows/timeline';
import type { Span } from './coverage';
import { compileFilter } from './filter';
import { findHolders, heldBy } from './holders';
import { RowReader } from './rows';
import { allRuns, nodeStates, type NodeState, type Run } from './statuses';
import { totalsFrame } from './totals';

const DEFAULT_STEPS = 60;
/** In ms. A range is laid on the slots as they will be by then, since a read may pause. */
const READING_TIME = 2000;

/**
 * Reads of a store as of one moment. Each takes time in proportion to what it touches, and may be
 * paused wherever it yields: reports that arrive meanwhile never make a row wrong.
 */
export class Query {
  readonly now: number;
  /** What to add to a span's times to show them. */
  readonly wallOffset: number;

  constructor(private readonly store: Store) {
    this.now = store.tick();
    this.wallOffset = store.wallOffset;
  }

  /** In ascending order of number, which every read of them needs. */
  *select(filter: SeriesFilter): Steps<Series[]> {
    const { byNumber, ownService } = this.store.catalog;
    const passes = compileFilter(filter, ownService);
    const selected = [];
    let count = 0;
    for (const series of byNumber.values()) {
      if (passes(series.descriptor)) selected.push(series);
      if (++count % 64 === 0) yield;
    }
    return selected;
  }

  /** A reader of the series, merged over all nodes or over the runs of one node or version. */
  *open(wanted: readonly Series[], node?: string, version?: string): Steps<RowReader> {
    const runs = this.runsOf(node, version);
    const areAllRuns = node === undefined && version === undefined;
    const series = areAllRuns ? wanted : heldBy(runs, wanted);
    const holders = yield* findHolders(series, runs);
    return new RowReader(this.store, series, holders, runs, areAllRuns);
  }

  /** All of the file that it was opened from, if it was. In ms since the epoch. */
  get saved(): { from: number; to: number } | undefined {
    const { store, wallOffset } = this;
    const file = store.standstill;
    return file && { from: file.from + wallOffset, to: file.to + wallOffset };
  }

  nodes(span: Span): NodeState[] {
    return nodeStates(this.store, span).map(({ status, started }) => ({ ...status, started }));
  }

  /** With their times in ms since the epoch. */
  forgotten(): Forgotten[] {
    return [...this.store.forgotten.values()].map((node) => {
      return { ...node, lastHeard: Math.round(node.lastHeard + this.wallOffset) };
    });
  }

  runs(): Run[] {
    return allRuns(this.store, this.now);
  }

  /** The names of the nodes in order, or only the one given. */
  nodeNames(node?: string): string[] {
    return node === undefined ? this.store.nodes.all.map(([run]) => run!.node) : [node];
  }

  /** Those that came with the reports of a span, from all nodes or from one, in order of arrival. */
  attachments(kind: AttachmentKind, { from, to }: Span, node?: string): Held[] {
    return this.store.attachments.ofKind(kind).filter(({ at, sender }) => {
      return at >= from && at < to && (node === undefined || sender === node);
    });
  }

  totals(series: readonly Series[]) {
    return totalsFrame(this.store, this.now, series);
  }

  /** The last `seconds`, from the first slot that holds a report that recent. */
  window(seconds: number): Span {
    const { store, now } = this;
    const length = 1000 * seconds;
    const start = now - length;
    let reach = start;
    for (const run of this.runsOf(undefined)) {
      // A window as long as a node's interval keeps its latest report while the next is late.
      const isOverdue = run.lastAt <= reach && run.interval <= length;
      if (isOverdue && store.isLive(run, now)) reach = run.lastAt - 1;
    }
    const from = store.merged.slots.find(({ last }) => last > reach)?.start ?? now;
    return { from, to: Infinity, start, end: now };
  }

  /** From one time to another, in ms since the epoch, widened to whole slots and cut to what is kept. */
  range(wallFrom: number, wallTo: number): Span {
    const { store, now, wallOffset } = this;
    const kept = (time: number) => clamp(time - wallOffset, store.horizon, now + 1);
    const [first, last] = [kept(wallFrom), kept(wallTo)];
    if (first === last) return { from: Infinity, to: -Infinity, start: first, end: first };
    const from = floorTo(first, this.widestAt(first));
    const width = this.widestAt(last - 1);
    const to = Math.ceil(last / width) * width;
    return { from, to, start: from, end: Math.min(to, now), asOf: last };
  }

  /** The time that a read of the span covers, in ms since the epoch: no more than was heard and is kept. */
  covered(
    { from, start, end }: Span,
    node?: string,
    version?: string,
  ): { from: number; to: number } {
    let earliest = end;
    for (const { firstAt } of this.runsOf(undefined)) earliest = Math.min(earliest, firstAt);
    const own = (node ?? version) === undefined ? [] : this.runsOf(node, version);
    const kept = own.reduce((time, run) => Math.min(time, run.shedUntil), end);
    if (own.length > 0) earliest = Math.max(earliest, kept);
    const shown = (time: number) => Math.round(time + this.wallOffset);
    return { from: shown(Math.max(earliest, Math.min(from, start))), to: shown(end) };
  }

  /** At most `count` steps that make up a range. The last may be shorter. */
  stepsOf({ from, to, end }: Span, count: number): Span[] {
    const width = this.widestAt(from);
    const step = Math.ceil(Math.max((to - from) / count, this.usualInterval()) / width) * width;
    const spans: Span[] = [];
    for (let start = from; start < to; start += step) {
      const next = Math.min(start + step, to);
      spans.push({ from: start, to: next, start, end: Math.min(next, end) });
    }
    return spans;
  }

  /**
   * Equal steps over the last `seconds`. They lie on multiples of their length, so they stay put.
   * Name the `nodes` that will be read apart, since their own slots can be wider.
   */
  steps(seconds: number, wanted?: number, nodes: readonly string[] = []): Span[] {
    const { store, now } = this;
    const length = 1000 * seconds;
    let width = widthAt(now - length, store.sweptAt);
    for (const { amounts } of nodes.flatMap((node) => store.nodes.runsOf(node))) {
      for (const slot of amounts?.slots ?? []) {
        if (slot.start + slot.width > now - length) width = Math.max(width, slot.width);
      }
    }
    const shortest = Math.max(1000 * (wanted ?? seconds / DEFAULT_STEPS), this.usualInterval());
    const step = Math.ceil(Math.min(shortest, length) / width) * width;
    const spans: Span[] = [];
    // The step in which the window starts is left out: part of it may have been dropped.
    const first = Math.min(floorTo(now - length, step) + step, floorTo(now, step));
    for (let from = first; from <= now; from += step) {
      spans.push({ from, to: from + step, start: from, end: Math.min(from + step, now) });
    }
    return spans;
  }

  private runsOf(node: string | undefined, version?: string): readonly NodeRun[] {
    const { nodes } = this.store;
    const runs = node === undefined ? nodes.all.flat() : nodes.runsOf(node);
    return version === undefined ? runs : runs.filter((run) => (run.version ?? '') === version);
  }

  /** The nodes' own slots are wider than the merged ones while memory is short. */
  private widestAt(time: number): number {
    let widest = widthAt(time, (this.store.standstill?.savedAt ?? this.now) + READING_TIME);
    for (const { amounts } of this.runsOf(undefined)) {
      const slot = amounts?.lastBefore(time + 1);
      if (slot && slot.start + slot.width > time) widest = Math.max(widest, slot.width);
    }
    return widest;
  }

  /** The median, so that one slow node does not coarsen every chart. */
  private usualInterval(): number {
    const intervals = this.store.nodes.all.map((runs) => runs.at(-1)!.interval);
    return intervals.sort((a, b) => a - b)[intervals.length >> 1] ?? FINEST_WIDTH;
  }
}
