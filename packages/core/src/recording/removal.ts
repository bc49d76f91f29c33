import { joinSeriesId, metricId, splitSeriesId } from '../model/metric';
import type { LabelPair, LabelValues, MetricType } from '../model/metric';
import { readDeclaration, seriesCountOf } from '../table/registration';
import { removeMetric, removeSeries } from '../table/registration';
import { OVERFLOW } from '../base/limits';
import { seriesOf } from '../table/metric-series';
import { findEntry } from '../table/directory';
import { isLive, nameOf, type Entry } from '../table/entries';
import type { Declaration } from '../model/declaration';
import { readLabels } from './labels';

export function removeWholeMetric(type: MetricType, key: string): void {
  removeMatching(type, key, {});
  const metric = findEntry(metricId(type, key));
  if (metric && seriesCountOf(metric) === 0) removeMetric(metric);
}

export function removeById(id: string): void {
  const series = findEntry(id);
  if (series) removeSeries(series);
}

export function removeMatching(type: MetricType, key: string, labels: LabelValues): void {
  const metric = findEntry(metricId(type, key));
  const { pairs: wanted, problem } = readLabels(labels, Object.keys(labels));
  // No series has labels that recording would refuse.
  if (!metric || problem !== undefined) return;
  removeById(joinSeriesId(type, key, wanted));
  if (!isLive(metric) || givesEveryLabel(metric, wanted)) return;
  const named = [[], [[OVERFLOW, 'true'] as const]].map((pairs) => joinSeriesId(type, key, pairs));
  for (const series of seriesOf(metric, named)) {
    const id = nameOf(series);
    if (id === undefined) continue;
    const [, , ...pairs] = splitSeriesId(id);
    const values = new Map(pairs);
    if (wanted.every(([name, value]) => (values.get(name) ?? '') === value)) removeSeries(series);
  }
}

function givesEveryLabel(metric: Entry, given: readonly LabelPair[]): boolean {
  const { labels = [] } = JSON.parse(readDeclaration(metric) ?? '{}') as Declaration;
  return labels.length > 0 && labels.every((label) => given.some(([name]) => name === label));
}
