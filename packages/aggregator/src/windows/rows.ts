import type { Metric } from '@statman/core';
import { DEFAULT_SCALE, emptyTable, isLevel, withValue } from '@statman/core/internal';
import type { MergedRow, NodeRow } from '../types';
import { type Name } from '../wire/names';
import type { Series } from './catalog';
import { Scan, type Amount, type Chunk } from './chunk';
import { secondsCovered, type Coverage, type Span } from './coverage';
import { mergeLevels, type Levels, type NodeLevels } from './levels';
import type { Run } from './run';
import type { Store } from './store';
import type { Slot } from './timeline';

interface Holder extends Coverage {
  readonly node: string;
}

type AddRow = (metric: Metric, rate: number, nodes: string[]) => void;

/** What a series that gained nothing shows. */
export function nothing({ type }: Name): Amount {
  return type === 'histogram' ? emptyTable(DEFAULT_SCALE) : 0;
}

/** Reads rows from the store as it is at one moment. */
export class RowReader {
  private readonly wantsLevels: boolean;

  constructor(
    private readonly store: Store,
    private readonly now: number,
    /** `undefined` stands for every series, and every node. */
    private readonly wanted: ReadonlySet<Series> | undefined,
    private readonly node: string | undefined,
  ) {
    this.wantsLevels = !wanted || [...wanted].some(({ name }) => isLevel(name));
  }

  nodeRows(span: Span): NodeRow[] {
    const rows: NodeRow[] = [];
    const nodes = this.node === undefined ? this.store.nodes : [this.store.runsOf(this.node)];
    for (const runs of nodes) {
      this.read(runs, span, undefined, (metric, rate, [node]) => {
        rows.push(Object.assign(metric, { rate, node: node! }));
      });
    }
    return rows;
  }

  mergedRows(span: Span): MergedRow[] {
    const rows: MergedRow[] = [];
    const addRow: AddRow = (metric, rate, nodes) => {
      rows.push(Object.assign(metric, { rate, nodes }));
    };
    const { store, node } = this;
    if (node !== undefined) this.read(store.runsOf(node), span, undefined, addRow);
    else this.read(store.nodes.flat(), span, store.merged.between(span.from, span.to), addRow);
    return rows;
  }

  /** Merges runs. Their amounts come from `mergedSlots`, or without those from their own slots. */
  private read(
    runs: readonly Run[],
    span: Span,
    mergedSlots: Slot[] | undefined,
    add: AddRow,
  ): void {
    const chunks: Chunk[] = mergedSlots?.flatMap((slot) => slot.chunks) ?? [];
    const holders = new Map<Series, Holder[]>();
    const sources: NodeLevels[] = [];
    for (const run of runs) {
      const isRunning = run.lastAt >= span.to || this.store.isLive(run, this.now);
      const levels = isRunning && this.wantsLevels ? this.levelsAtEnd(run, span) : undefined;
      if (levels) sources.push({ node: run.node, levels });
      let slots = run.timeline.between(span.from, span.to);
      if (!mergedSlots) {
        slots = slots.filter((slot) => !slot.isShed);
        for (const slot of slots) chunks.push(...slot.chunks);
      }
      if (slots.length > 0)
        this.addHolder(holders, run, holderOf(run, slots, span, isRunning), span);
    }

    const levels = mergeLevels(sources, this.wanted);
    const scan = new Scan(holders.size > 0 ? chunks : []);
    const found = [...new Set([...holders.keys(), ...levels.keys()])].sort((a, b) => a.id - b.id);
    let group = groupOf([]);
    for (const series of found) {
      const { name } = series;
      const held = holders.get(series);
      // Most series are on the same nodes as the one before.
      if (held && !isSameList(held, group.holders)) group = groupOf(held);
      const amount = (held && scan.amountOf(series.id)) ?? nothing(name);
      const count = typeof amount === 'number' ? amount : amount.count;
      const rate = held ? count / group.seconds : 0;
      if (isLevel(name)) {
        for (const { value, nodes } of levels.get(series) ?? []) {
          add(withValue(name, value), rate, nodes);
        }
      } else if (held) {
        add(withValue(name, amount), rate, [...group.nodes]);
      }
    }
  }

  private levelsAtEnd(run: Run, span: Span): Levels | undefined {
    if (run.lastAt < span.to) return run.levels;
    const slot = run.timeline.lastBefore(span.to);
    return slot && span.end - slot.last <= this.store.staleAfter(run) ? slot.levels : undefined;
  }

  /** Enters the run under each wanted counter and histogram that it had in the span. */
  private addHolder(holders: Map<Series, Holder[]>, run: Run, holder: Holder, span: Span): void {
    const { wanted } = this;
    const { kept, removed } = run;
    const add = (series: Series): void => {
      if (series.name.type === 'gauge') return;
      const others = holders.get(series);
      if (others) others.push(holder);
      else holders.set(series, [holder]);
    };
    const isNarrow = wanted && wanted.size < kept.size;
    const [few, many] = isNarrow ? [wanted, kept] : [kept, wanted];
    for (const series of few) if (!many || many.has(series)) add(series);
    for (const [series, at] of removed) {
      if (at >= span.from && (!wanted || wanted.has(series))) add(series);
    }
  }
}

function holderOf({ node }: Run, slots: readonly Slot[], span: Span, isRunning: boolean): Holder {
  let covered = 0;
  for (const slot of slots) covered += slot.covered;
  const { first } = slots[0]!;
  const { last } = slots.at(-1)!;
  // Nodes report at different moments, so those still running are lined up at the span's end.
  const end = isRunning ? span.end : Math.max(last, span.start);
  return { node, covered, start: Math.max(span.start, end - (last - first)), end };
}

/** The holders are in order of name. */
function groupOf(holders: readonly Holder[]) {
  const nodes: string[] = [];
  let previous: string | undefined;
  for (const { node } of holders) if (node !== previous) nodes.push((previous = node));
  return { holders, nodes, seconds: secondsCovered(holders) };
}

function isSameList(a: readonly Holder[], b: readonly Holder[]): boolean {
  return a.length === b.length && a.every((holder, i) => holder === b[i]);
}
