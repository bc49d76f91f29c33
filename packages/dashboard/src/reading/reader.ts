import type { Aggregator, MergedRow, NodeRow, NodeStatus } from '@statman/aggregator';
import type { TimeStep, WindowFilter } from '@statman/aggregator';
import type { Labels, Metric, SeriesName } from '@statman/core';
import { Pacer } from './pacer';

/** The window, in seconds, and perhaps the one node that a view is about. */
export interface Scope {
  readonly window: number;
  readonly node: string | undefined;
}

/**
 * Stands for one series. The aggregator gives a series one labels object, its own, in every row and
 * to every filter: comparing those spares spelling out thousands of ids in each frame.
 */
export type SeriesRef = Labels;

/** One call to the aggregator reads at most so many series, and series × nodes × steps. */
const BATCH_SERIES = 100;
const BATCH_CELLS = 4000;

/** Reads the aggregator, whose own calls do not pause, a few series at a time. */
export class Reader extends Pacer {
  private readonly results = new Map<string, unknown>();

  constructor(readonly aggregator: Aggregator) {
    super();
  }

  /** Makes each named result once, for all the views that this reader serves. */
  once<T>(name: string, make: () => T): T {
    if (!this.results.has(name)) this.results.set(name, make());
    return this.results.get(name) as T;
  }

  nodes(): readonly NodeStatus[] {
    return this.once('nodes', () => this.aggregator.nodes());
  }

  /** The series that pass a filter. Reads no values. */
  find({ where, ...filter }: WindowFilter): SeriesName[] {
    const found: SeriesName[] = [];
    const note = (name: SeriesName): boolean => {
      if (where?.(name) ?? true) found.push(name);
      return false;
    };
    this.aggregator.mergedWindow(1, { ...filter, where: note });
    return found;
  }

  async *merged(window: number, filter: WindowFilter): AsyncGenerator<MergedRow[]> {
    const { node } = filter;
    for await (const where of this.split(this.refs(filter), this.nodeCount(node))) {
      yield this.aggregator.mergedWindow(window, { node, where });
    }
  }

  async *byNode(window: number, filter: WindowFilter): AsyncGenerator<NodeRow[]> {
    const refs = this.refs(filter);
    for (const node of filter.node === undefined
      ? this.nodes().map((n) => n.node)
      : [filter.node]) {
      for await (const where of this.split(refs, 1)) {
        yield this.aggregator.window(window, { node, where });
      }
    }
  }

  /** The steps of some of the series at a time. `step` is the least seconds in each. */
  async *steps(
    { window, node }: Scope,
    step: number,
    refs: readonly SeriesRef[],
  ): AsyncGenerator<TimeStep<MergedRow>[]> {
    for await (const where of this.split(refs, (this.nodeCount(node) * window) / step)) {
      yield this.aggregator.mergedTimeSeries(window, { node, step, where });
    }
  }

  async totals(): Promise<Metric[]> {
    const totals: Metric[] = [];
    for await (const where of this.split(this.refs({}), this.nodeCount(undefined))) {
      for (const metric of this.aggregator.totals({ where })) totals.push(metric);
    }
    return totals;
  }

  refs(filter: WindowFilter): SeriesRef[] {
    return this.find(filter).map(({ labels }) => labels);
  }

  private nodeCount(node: string | undefined): number {
    return node === undefined ? this.nodes().length : 1;
  }

  private async *split(refs: readonly SeriesRef[], cellsPerSeries: number) {
    const size = Math.min(BATCH_SERIES, Math.ceil(BATCH_CELLS / cellsPerSeries));
    for await (const batch of this.batches(refs, size)) {
      const wanted = new Set(batch);
      yield ({ labels }: SeriesName) => wanted.has(labels);
    }
  }
}

/** What `aggregator.totals()` gives, read with turns of the event loop between. */
export function pacedTotals(aggregator: Aggregator): Promise<Metric[]> {
  return new Reader(aggregator).totals();
}
