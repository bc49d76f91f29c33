import { merge } from '../maths/merge';
import { subtract } from '../maths/subtract';
import { seriesId } from '../metric';
import type { CounterMetric, GaugeMetric, Metric, SeriesName } from '../metric';
import { Pin, removalCount } from '../table/pins';
import { readTable, type Reading } from '../table/reader';
import type { Report } from './report';

export type Changes = Pick<Report, 'metrics' | 'levels' | 'removed'>;

/** Turns the table's totals into what changed, by subtracting its previous reading. */
export class ChangeTracker {
  private previous = new Map<object, Reading>();
  private readonly pin = new Pin();

  /** Removed series wait for the next reading for up to `patience` ms. */
  constructor(private readonly patience: number) {
    this.pin.hold(removalCount(), patience);
  }

  next(): Changes {
    const removals = removalCount();
    const current = new Map<object, Reading>();
    const metrics: Metric[] = [];
    const levels: (GaugeMetric | CounterMetric)[] = [];
    const gone: Metric[] = [];
    for (const reading of readTable(true)) {
      const { identity, metric, removed } = reading;
      const before = this.previous.get(identity);
      this.previous.delete(identity);
      current.set(identity, reading);
      if (before?.removed) continue;
      const change = before ? changeOf(metric, before.metric) : metric;
      if (change) metrics.push(change);
      if (removed) gone.push(metric);
      else if (isLevel(metric)) levels.push(metric);
    }
    for (const { metric, removed } of this.previous.values()) if (!removed) gone.push(metric);
    this.previous = current;
    this.pin.hold(removals, this.patience);
    if (gone.length === 0) return { metrics, levels, removed: [] };
    return { metrics: oneRowPerSeries(metrics, levels), levels, removed: stillGone(gone, current) };
  }

  stop(): void {
    this.pin.release();
    this.previous.clear();
  }
}

function isLevel(metric: Metric): metric is GaugeMetric | CounterMetric {
  return metric.type === 'gauge' || (metric.type === 'counter' && metric.upDown === true);
}

function changeOf(metric: Metric, before: Metric): Metric | undefined {
  if (metric.type === 'histogram') {
    const earlier = before.value as typeof metric.value;
    if (metric.value.count === earlier.count) return undefined;
    return { ...metric, value: subtract(metric.value, earlier) };
  }
  if (metric.value === before.value) return undefined;
  if (metric.type === 'gauge') return metric;
  return { ...metric, value: metric.value - (before.value as number) };
}

/** A series that was removed and made again within the interval has been read twice. */
function oneRowPerSeries(metrics: Metric[], levels: readonly Metric[]): Metric[] {
  const byId = new Map<string, Metric>();
  for (const metric of metrics) {
    const id = seriesId(metric);
    const other = byId.get(id);
    if (!other) byId.set(id, metric);
    else if (metric.type === 'gauge') byId.set(id, levels.includes(other) ? other : metric);
    else byId.set(id, addChanges(metric, other));
  }
  return [...byId.values()];
}

function addChanges(metric: Exclude<Metric, GaugeMetric>, other: Metric): Metric {
  return metric.type === 'counter'
    ? { ...metric, value: metric.value + (other.value as number) }
    : { ...metric, value: merge(metric.value, other.value as typeof metric.value) };
}

function stillGone(gone: Metric[], current: Map<object, Reading>): SeriesName[] {
  const byId = new Map(gone.map((metric) => [seriesId(metric), metric]));
  const keys = new Set(gone.map(({ key }) => key));
  for (const { metric, removed } of current.values()) {
    if (!removed && keys.has(metric.key)) byId.delete(seriesId(metric));
  }
  return [...byId.values()].map(({ key, type, labels }) => ({ key, type, labels }));
}
