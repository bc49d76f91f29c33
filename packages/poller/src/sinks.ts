import { incr, record, setGauge, type MetricType } from '@statman/core';
import { gauges, recordedLabelText, type GaugeSeries } from '@statman/core/internal/recording';
import { isRecordable, keyText } from '@statman/core/internal';
import type { SampledRow } from './samples';
import { DROPPED, parseValue } from './values';

/** Records the rows of one run. No rows means that the poller has nothing to show. */
export type Sink = (rows: readonly SampledRow[]) => void;

export function createSink(type: MetricType): Sink {
  if (type === 'gauge') return createGaugeSink();
  return type === 'counter' ? addToCounters : addToHistograms;
}

function addToCounters(rows: readonly SampledRow[]): void {
  // `incr` would take a missing amount for 1; as `null` it is dropped and counted.
  for (const [key, given = null, labels] of rows) {
    const amount = parseValue(key, given);
    if (amount !== DROPPED) incr(key, amount as number, labels);
  }
}

function addToHistograms(rows: readonly SampledRow[]): void {
  for (const [key, values, labels] of rows) {
    for (const given of Array.isArray(values) ? values : [values]) {
      const value = parseValue(key, given);
      if (value !== DROPPED) record(key, value as number, labels);
    }
  }
}

/** Keeps exactly the gauges of the latest run in the table. */
function createGaugeSink(): Sink {
  const shown = new Map<string, GaugeSeries | undefined>();
  return (rows) => {
    const latest = new Map<string, SampledRow>();
    for (const row of rows) {
      const [key, given, labels] = row;
      const value = parseValue(key, given);
      if (isRecordable(value))
        latest.set(gaugeId(row), value === given ? row : [key, value, labels]);
      // Dropped and counted. With its labels, the series would be made and read 0.
      else if (value !== DROPPED) setGauge(key, value as number);
    }
    // Removing first makes room under the metric's limit on series.
    for (const [id, series] of shown) {
      if (latest.has(id)) continue;
      series?.stopPolling();
      shown.delete(id);
    }
    for (const [id, [key, value, labels]] of latest) {
      const series = shown.get(id) ?? gauges.series(key, labels ?? {});
      series?.setPolled(value as number);
      shown.set(id, series);
    }
  };
}

/** By labels that cannot change: spelling out an id is most of what a row costs. */
const knownIds = new WeakMap<object, { key: string; id: string }>();

/** Tells gauges apart without making their series. */
function gaugeId([key, , labels]: SampledRow): string {
  const known = labels && knownIds.get(labels);
  if (known && known.key === key) return known.id;
  const pairs = Object.entries(labels ?? {}).map(([name, value]) => [
    name,
    recordedLabelText(value),
  ]);
  const id = JSON.stringify([keyText(key), pairs]);
  if (typeof key === 'string' && isConstant(labels)) knownIds.set(labels, { key, id });
  return id;
}

function isConstant(labels: unknown): labels is object {
  if (typeof labels !== 'object' || labels === null || !Object.isFrozen(labels)) return false;
  const members = Object.values(Object.getOwnPropertyDescriptors(labels));
  return members.every(({ value }) => typeof value === 'string');
}
