import type { BinnedTable, HistogramMetric } from '@statman/core';
import { MAX_BOUNDS } from '@statman/core/internal';
import { removeById, type HistogramSeries } from '@statman/core/internal/recording';
import { seriesId, type Steps } from '@statman/core/internal/reading';
import { addSummaryWindow, type RecentValues } from '@statman/exporters/internal';
import { histogramLines, quantileOf, toQuantile, totalLines, type Line } from '../family';
import type { Samples } from '../family';
import type { GivenLabels } from '../types';
import type { Place } from './place';
import { SlidingWindow, type Tables } from './sliding-window';
import { Row, Store, type Owner, type Reading } from './store';

abstract class DistributionStore extends Store<HistogramSeries, BinnedTable> {
  /** Leaves the series there, with nothing in it. */
  zero(labels: GivenLabels): void {
    const row = this.row(labels);
    if (!row.isCurrent) return;
    const { handle } = row;
    removeById(handle.id);
    handle.open();
    row.isCurrent = false;
    this.rows.set(handle.id, new Row({ ...labels }, handle));
  }

  /** For the dashboard, which then shows durations in µs, ms or s. */
  protected get unit(): { unit?: string } {
    return this.owner.name.endsWith('_seconds') ? { unit: 's' } : {};
  }
}

export class HistogramStore extends DistributionStore {
  /** The user's, as the table needs them: finite, ascending and each once. */
  private readonly bounds: number[];
  /** For each of the user's, how many of `bounds` are at or below it. */
  private readonly ranks: number[];
  private readonly lines: Line[];

  constructor(
    owner: Owner,
    readonly buckets: readonly number[],
  ) {
    super(owner, 'histogram', owner.name);
    const given = buckets.map(Number);
    const bounds = [...new Set(given.filter(Number.isFinite))].sort((a, b) => a - b);
    if (bounds.length > MAX_BOUNDS) {
      throw new RangeError(`statman: ${owner.name} may have up to ${MAX_BOUNDS} buckets`);
    }
    this.bounds = bounds;
    this.ranks = given.map((le) => (le === Infinity ? bounds.length : bounds.indexOf(le)) + 1);
    this.lines = histogramLines(owner.name, buckets);
  }

  protected declaration() {
    return { bounds: this.bounds, ...this.unit };
  }

  protected samplesOf({ labels, value: table, exemplars }: Reading<BinnedTable>): Samples {
    const counts = table.explicit?.counts ?? [];
    const below = [0];
    for (let i = 0; i <= this.bounds.length; i++) below.push(below[i]! + (counts[i] ?? 0));
    const values = this.ranks.map((rank) => below[rank]!);
    values.push(table.count, table.sum, table.count);
    return { labels, lines: this.lines, values, exemplars };
  }
}

export interface SummarySettings {
  readonly percentiles: readonly number[];
  readonly maxAgeSeconds?: number;
  readonly ageBuckets?: number;
  readonly pruneAgedBuckets?: boolean;
}

export class SummaryStore extends DistributionStore {
  private readonly lines: Line[];
  private readonly quantiles: number[];
  private window: SlidingWindow | undefined;
  private removeWindow: (() => void) | undefined;

  constructor(
    owner: Owner,
    private readonly settings: SummarySettings,
  ) {
    super(owner, 'histogram', owner.name);
    const { percentiles } = settings;
    const lines = percentiles.map((q): Line => ({ label: ['quantile', q] }));
    this.lines = [...lines, ...totalLines(owner.name)];
    this.quantiles = percentiles.map(toQuantile);
  }

  record(labels: GivenLabels, value: number): void {
    const { handle } = this.row(labels);
    this.window?.beforeRecord();
    handle.record(value);
  }

  /** Unlike other metrics, a summary keeps its series. */
  override reset(): void {
    for (const { id, labels } of this.readingsNow()) {
      if (this.rows.has(id)) this.zero(labels);
      else removeById(id);
      this.window?.forget(id);
    }
  }

  override enter(): Place {
    const place = super.enter();
    const { maxAgeSeconds, ageBuckets } = this.settings;
    if (!this.window && maxAgeSeconds && ageBuckets) {
      this.window = new SlidingWindow(1000 * maxAgeSeconds, ageBuckets, () => this.tables());
      this.removeWindow = addSummaryWindow(place.key, this);
    }
    return place;
  }

  /** For statman's own scrapes. */
  recentValues(metric: HistogramMetric): RecentValues | undefined {
    if (!this.window || !this.enter().holds(metric)) return undefined;
    const table = this.window.recent(seriesId(metric), metric.value);
    return { table, quantiles: [...new Set(this.quantiles)] };
  }

  protected override leave(): void {
    super.leave();
    this.window?.stop();
    this.removeWindow?.();
    this.window = undefined;
  }

  /** Totals that reach another process do not tell a window's quantiles, so none are declared. */
  protected declaration() {
    const { maxAgeSeconds, ageBuckets } = this.settings;
    const quantiles = maxAgeSeconds && ageBuckets ? [] : [...new Set(this.quantiles)];
    return { prometheus: { quantiles }, ...this.unit };
  }

  protected samplesOf(reading: Reading<BinnedTable>): Samples | undefined {
    const { id, labels, value: total, inTable } = reading;
    const table = this.window?.recent(id, inTable) ?? total;
    if (table.count === 0 && this.settings.pruneAgedBuckets) {
      if (total.count > 0) this.removeRow(id);
      return undefined;
    }
    const values = this.quantiles.map((q) => quantileOf(table, q));
    values.push(total.sum, total.count);
    return { labels, lines: this.lines, values, table };
  }

  protected override removeRow(id: string): void {
    super.removeRow(id);
    this.window?.forget(id);
  }

  private *tables(): Steps<Tables> {
    const tables: Tables = new Map();
    for (const reading of this.readings(yield* this.enter().series())) {
      if (reading) tables.set(reading.id, reading.inTable);
      yield;
    }
    return tables;
  }
}
