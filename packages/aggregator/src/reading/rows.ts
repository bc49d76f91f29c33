import type { Metric } from '@statman/core';
import { ChunkReader, Spare, type Chunk } from '@statman/delivery';
import { DistributionSum, isLevel, nothingFor, toValue } from '@statman/core/internal/reading';
import { withValue, type Steps } from '@statman/core/internal/reading';
import type { MergedRow } from '../types';
import type { Series } from '../windows/catalog';
import { mergeLevels, type Levels, type NodeLevels } from '../windows/levels';
import type { NodeRun } from '../windows/node-run';
import type { Store } from '../windows/store';
import type { AmountSlot, Timeline } from '../windows/timeline';
import { secondsCovered, type RunCoverage, type Span } from './coverage';
import type { Holders } from './holders';

/** A sum over many series pauses after about so many entries of chunks. */
const ENTRIES_PER_STEP = 1024;

/** The thread's own sum cannot be kept across a pause. */
const spareSum = /* @__PURE__ */ new Spare<DistributionSum>();

/** What a span holds, all taken in one go so that amounts and times agree. */
interface Contents {
  readonly span: Span;
  readonly chunks: Chunk[];
  readonly coverage: Map<NodeRun, RunCoverage>;
  readonly levels: NodeLevels[];
  readonly reach: Map<Holders, Reach | undefined>;
}

/** The nodes that reported a series in a span, in order, and the seconds that their reports cover. */
interface Reach {
  readonly nodes: readonly string[];
  readonly seconds: number;
}

/** Reads some series, merged over some runs, span by span. */
export class RowReader {
  private readonly leveled: ReadonlySet<Series>;

  constructor(
    private readonly store: Store,
    private readonly series: readonly Series[],
    private readonly holders: readonly Holders[],
    private readonly runs: readonly NodeRun[],
    private readonly areAllRuns: boolean,
  ) {
    this.leveled = new Set(series.filter(({ descriptor }) => isLevel(descriptor)));
  }

  *rows(span: Span, visit: (row: MergedRow, series: Series) => void): Steps {
    const contents = this.contentsOf(span);
    const levels = yield* mergeLevels(contents.levels, this.leveled);
    const amounts = new ChunkReader(contents.chunks);
    for (const [place, series] of this.series.entries()) {
      const { descriptor } = series;
      const reach =
        descriptor.type === 'gauge' ? undefined : reachOf(this.holders[place]!, contents);
      const amount = (reach && amounts.read(series.number)) ?? nothingFor(descriptor, series.scale);
      const rate = reach ? (typeof amount === 'number' ? amount : amount.count) / reach.seconds : 0;
      if (isLevel(descriptor)) {
        for (const { value, nodes } of levels.get(series) ?? []) {
          visit(this.rowOf(series, value, rate, nodes), series);
          yield;
        }
      } else if (reach) {
        visit(this.rowOf(series, toValue(amount), rate, [...reach.nodes]), series);
      }
      yield;
    }
  }

  /**
   * One row, under the name of the first, for all the series: they are all counters or all
   * histograms, of one unit. It lists no nodes. `undefined` if nothing was reported.
   */
  *sum(span: Span): Steps<MergedRow | undefined> {
    const { series } = this;
    const contents = this.contentsOf(span);
    const amounts = new ChunkReader(contents.chunks);
    const perStep = Math.ceil(ENTRIES_PER_STEP / (contents.chunks.length + 1));
    const sum = (spareSum.take() ?? new DistributionSum()).begin();
    let [total, rate, isReported] = [0, 0, false];
    for (let place = 0; place < series.length; place++) {
      if (place % perStep === 0) yield;
      const reach = reachOf(this.holders[place]!, contents);
      if (!reach) continue;
      const count = amounts.addTo(series[place]!.number, sum);
      total += count;
      rate += count / reach.seconds;
      isReported = true;
    }
    const table = sum.take().toTable();
    spareSum.giveBack(sum);
    if (!isReported) return undefined;
    return this.rowOf(
      series[0]!,
      series[0]!.descriptor.type === 'histogram' ? table : total,
      rate,
      [],
    );
  }

  /** Tells of each slot in which a counter gained, with when the last report of that slot ended. */
  *gains(span: Span, visit: (series: Series, at: number) => void): Steps {
    const { merged } = this.store;
    const timelines = this.areAllRuns ? [merged] : this.runs.map((run) => run.amounts ?? merged);
    const slots = timelines.flatMap((timeline) => slotsIn(timeline, span));
    for (const { chunks, last } of slots.map((slot) => slot.copy())) {
      const amounts = new ChunkReader(chunks);
      for (const [place, series] of this.series.entries()) {
        if (amounts.read(series.number)) visit(series, last);
        if (place % 64 === 0) yield;
      }
    }
  }

  private rowOf(
    { descriptor }: Series,
    value: Metric['value'],
    rate: number,
    nodes: string[],
  ): MergedRow {
    const { ownService } = this.store.catalog;
    const row: Metric & { service?: string; rate?: number; nodes?: string[] } = withValue(
      descriptor,
      value,
    );
    if (ownService !== undefined) row.service ??= ownService;
    row.rate = rate;
    row.nodes = nodes;
    return row as MergedRow;
  }

  private contentsOf(span: Span): Contents {
    const contents: Contents = {
      span,
      chunks: [],
      coverage: new Map(),
      levels: [],
      reach: new Map(),
    };
    const take = (timeline: Timeline<AmountSlot>): AmountSlot[] => {
      const slots = slotsIn(timeline, span);
      for (const { chunks } of slots) contents.chunks.push(...chunks);
      return slots;
    };
    const merged = this.areAllRuns ? take(this.store.merged) : undefined;
    for (const run of this.runs) {
      const isLive = this.store.wasLive(run, span);
      const isRunning = isLive || run.lastAt >= span.to;
      const levels = isLive && this.leveled.size > 0 ? levelsAtEnd(run, span) : undefined;
      if (levels) contents.levels.push({ node: run.node, levels });
      const coverage = coverageOf(
        run,
        merged ?? take(run.amounts ?? this.store.merged),
        span,
        isRunning,
      );
      if (coverage) contents.coverage.set(run, coverage);
    }
    return contents;
  }
}

function levelsAtEnd(run: NodeRun, { to }: Span): Levels | undefined {
  return run.lastAt < to ? run.levels : run.coverage.lastBefore(to)?.levels;
}

/** A window takes in the whole of the slot in which it starts. */
function slotsIn(timeline: Timeline<AmountSlot>, { from, to }: Span): AmountSlot[] {
  const before = to === Infinity ? timeline.lastBefore(from) : undefined;
  return timeline.between(before && before.last >= from ? before.start : from, to);
}

/** Of just the time whose amounts are read, so that a rate is right however wide the slots are. */
function coverageOf(
  run: NodeRun,
  amounts: readonly AmountSlot[],
  span: Span,
  isRunning: boolean,
): RunCoverage | undefined {
  const newest = amounts.at(-1);
  const slots = newest ? run.coverage.between(amounts[0]!.start, newest.start + newest.width) : [];
  if (slots.length === 0) return undefined;
  let covered = 0;
  for (const slot of slots) covered += slot.covered;
  const { first } = slots[0]!;
  const { last } = slots.at(-1)!;
  // Nodes report at different moments, so those still running are lined up at the span's end.
  const end = isRunning ? span.end : Math.max(last, span.start);
  return { covered, start: Math.max(span.start, end - (last - first)), end };
}

function reachOf(holders: Holders, { span, coverage, reach }: Contents): Reach | undefined {
  let found = reach.get(holders);
  if (found || reach.has(holders)) return found;
  const nodes: string[] = [];
  const parts: RunCoverage[] = [];
  for (let link = holders; link.run; link = link.rest!) {
    const part = link.removedAt >= span.from ? coverage.get(link.run) : undefined;
    if (!part) continue;
    parts.push(part);
    if (nodes.at(-1) !== link.run.node) nodes.push(link.run.node);
  }
  if (parts.length > 0)
    found = { nodes: nodes.reverse(), seconds: secondsCovered(parts.reverse()) };
  reach.set(holders, found);
  return found;
}
