import { merge, type BinnedTable, type Metric, type Report } from '@statman/core';
import { emptyTable, isLevel, seriesId, withValue, type Steps } from '@statman/core/internal';
import { combine } from '../shared/combine';
import type { Losses } from './losses';
import type { Mapper } from './mapper';

/**
 * What the counters and histograms of an export cover:
 * - `changes`: the time since the export before. Series that did not change are left out.
 * - `interval`: the interval so far, so a flush is later replaced. Idle series read 0.
 * - `totals`: the whole life of each series.
 */
export type Coverage = 'changes' | 'interval' | 'totals';

/** A series as it is exported, after the hooks. A gauge or up-down counter has its level. */
export interface Point {
  readonly id: string;
  readonly metric: Metric;
  /** Since when its value has added up, in ms since the epoch. */
  readonly start: number;
}

/**
 * A merged table that waits for the next report is old to the garbage collector by then, and dear
 * to free. So this many of a histogram's changes, which all exporters share, are merged at once.
 */
const MERGE_EVERY = 16;

interface Tally extends Point {
  metric: Metric;
  /** A histogram's changes that are not in `metric` yet. */
  readonly unmerged: BinnedTable[];
  /** How many live series are renamed to this one. */
  sources: number;
}

/** Adds up reports between exports. */
export class Accumulator {
  private readonly tallies = new Map<string, Tally>();
  /** By the id that a series has before the hooks. */
  private readonly bySource = new Map<string, Tally>();
  private levels: Report['levels'] = [];
  private firstStart: number | undefined;
  private changesStart: number | undefined;

  constructor(
    private readonly coverage: Coverage,
    private readonly mapper: Mapper,
    private readonly maxSeries: number,
    private readonly losses: Losses,
  ) {}

  *add(report: Report): Steps {
    this.levels = report.levels;
    this.firstStart ??= report.start;
    this.changesStart ??= report.start;
    const start = this.coverage === 'totals' ? report.start : this.changesStart;
    for (const metric of report.metrics) {
      if (!isLevel(metric) && this.mapper.accepts(metric)) this.addChange(metric, start);
      yield;
    }
    for (const name of report.removed) {
      const source = seriesId(name);
      const tally = this.bySource.get(source);
      this.bySource.delete(source);
      if (tally) tally.sources--;
      yield;
    }
  }

  /** Gives what is to be exported, and forgets what will not be again. */
  *take(endsInterval: boolean): Steps<Point[]> {
    const points: Point[] = [];
    const isFinal = endsInterval || this.coverage !== 'interval';
    for (const tally of this.tallies.values()) {
      mergeChanges(tally);
      const { id, metric, start } = tally;
      points.push({ id, metric, start });
      if (isFinal && tally.sources === 0) this.tallies.delete(id);
      else if (isFinal && this.coverage === 'interval') tally.metric = emptied(metric);
      yield;
    }
    if (this.coverage === 'changes') this.clear();
    yield* this.takeLevels(points);
    return points;
  }

  clear(): void {
    this.tallies.clear();
    this.bySource.clear();
    this.changesStart = undefined;
  }

  private addChange(change: Metric, start: number): void {
    const source = seriesId(change);
    const tally = this.bySource.get(source) ?? this.open(source, change, start);
    if (!tally) return;
    if (change.type !== 'histogram') tally.metric = combine(tally.metric, change, 1);
    else if (tally.unmerged.push(change.value) >= MERGE_EVERY) mergeChanges(tally);
  }

  private open(source: string, change: Metric, start: number): Tally | undefined {
    if (Math.max(this.bySource.size, this.tallies.size) >= this.maxSeries) {
      this.losses.count(1, 'limit', () => `it has ${this.maxSeries} series (raise maxSeries)`);
      return undefined;
    }
    const metric = this.mapper.map(change);
    if (!metric) return undefined;
    const id = seriesId(metric);
    const tally = this.tallies.get(id) ?? {
      id,
      metric: emptied(metric),
      start,
      sources: 0,
      unmerged: [],
    };
    tally.sources++;
    this.tallies.set(id, tally);
    this.bySource.set(source, tally);
    return tally;
  }

  private *takeLevels(points: Point[]): Steps {
    const tallies = new Map<string, Omit<Tally, 'unmerged'>>();
    for (const level of this.levels) {
      yield;
      const metric = this.mapper.accepts(level) && this.mapper.map(level);
      if (!metric) continue;
      // Apart from a plain counter that was renamed to the same.
      const id = `level ${seriesId(metric)}`;
      const tally = tallies.get(id);
      if (tally) {
        tally.metric = combine(tally.metric, metric, tally.sources++);
      } else {
        const first = { id, metric, start: this.firstStart!, sources: 1 };
        tallies.set(id, first);
        points.push(first);
      }
    }
  }
}

function mergeChanges(tally: Tally): void {
  if (tally.unmerged.length === 0) return;
  const value = tally.unmerged.splice(0).reduce((sum, change) => merge(sum, change));
  tally.metric = combine(tally.metric, withValue(tally.metric, value), 1);
}

function emptied(metric: Metric): Metric {
  if (metric.type !== 'histogram') return { ...metric, value: 0 };
  return { ...metric, value: emptyTable(metric.value.scale) };
}
