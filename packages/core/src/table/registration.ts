import { hasRoomForSeries } from './allocator';
import { findEntry, insertEntry } from './directory';
import { isIntact, isLive, liveEntries, recordOf, release, removeEntry, retain } from './entries';
import type { Entry } from './entries';
import * as L from '../memory/layout';
import { f64, i32, invalidateCensus, invalidateHandles } from '../memory/memory';
import { freeText, newText, readText, writeText } from './text';

// Metrics and their series in the directory: their limits, declarations and removal.

const METRIC = 0;
const SERIES = 1;
const OVERFLOW_SERIES = 2;

/** Why a metric or series has no place in the table. */
export type Shortage = 'metrics' | 'series' | 'memory';

/** Finds or adds a metric. One that is `exempt` is added past the limit too. */
export function openMetric(lane: number, name: string, exempt: boolean): Entry | Shortage {
  const existing = findEntry(name);
  if (existing) return existing;
  if (!exempt && !hasRoomForSeries(lane)) return 'memory';
  const limit = exempt ? Infinity : i32[L.MAX_METRICS]!;
  return insertCounted(L.METRIC_COUNT, limit, 'metrics', lane, name, (record) => {
    i32.fill(0, record + L.METRIC_SERIES_COUNT, record + L.RECORD_WORDS);
    i32[record + L.METRIC_REVISION]! += 1;
    return writeText(lane, record + L.METRIC_DECLARATION, '{}');
  });
}

/** Finds or adds a series of a retained metric. An overflow series has no `limit`. */
export function openSeries(
  lane: number,
  metric: Entry,
  name: string,
  limit: number | undefined,
): Entry | Shortage {
  const existing = findEntry(name);
  if (existing) return existing;
  const fill = (record: number): boolean => {
    i32.fill(0, record + L.METRIC_SERIES_COUNT, record + L.RECORD_WORDS);
    i32[record + L.SERIES_METRIC_SEAT] = metric.seat;
    i32[record + L.SERIES_METRIC_STATE] = metric.state;
    i32[record + L.RECORD_KIND] = limit === undefined ? OVERFLOW_SERIES : SERIES;
    i32[record + L.SERIES_RESETS] = i32[L.RESETS]!;
    return true;
  };
  if (limit === undefined) {
    // An overflow series is not counted, so its metric must not go with the last that is.
    i32[recordOf(metric) + L.METRIC_OUTLIVES_SERIES] = 1;
    return insertEntry(lane, name, fill)?.[0] ?? 'memory';
  }
  if (!hasRoomForSeries(lane)) return 'memory';
  return insertCounted(recordOf(metric) + L.METRIC_SERIES_COUNT, limit, 'series', lane, name, fill);
}

/** Counts first and inserts second, so that racing threads cannot pass the limit together. */
function insertCounted(
  counter: number,
  limit: number,
  overLimit: Shortage,
  ...insertion: Parameters<typeof insertEntry>
): Entry | Shortage {
  const fits = Atomics.add(i32, counter, 1) < limit;
  const [entry, created] = (fits ? insertEntry(...insertion) : undefined) ?? [];
  if (!created) Atomics.sub(i32, counter, 1);
  return entry ?? (fits ? 'memory' : overLimit);
}

export function metricOf(series: Entry): Entry {
  const record = recordOf(series);
  return { seat: i32[record + L.SERIES_METRIC_SEAT]!, state: i32[record + L.SERIES_METRIC_STATE]! };
}

export function revisionOf(metric: Entry): number {
  return Atomics.load(i32, recordOf(metric) + L.METRIC_REVISION);
}

/** A metric's declaration as JSON, or `undefined` if the metric is gone. */
export function readDeclaration(metric: Entry): string | undefined {
  while (isIntact(metric)) {
    const revision = revisionOf(metric);
    const text = readText(Atomics.load(i32, recordOf(metric) + L.METRIC_DECLARATION));
    if (revisionOf(metric) === revision && isIntact(metric)) return text;
  }
  return undefined;
}

/**
 * False if another thread has changed the declaration from `former`, so the caller must try again.
 * If the metric is gone or the table is full, it writes nothing and gives true: a retry cannot help.
 */
export function replaceDeclaration(
  lane: number,
  metric: Entry,
  former: string,
  declaration: string,
  outlivesSeries: boolean,
): boolean {
  if (!retain(metric)) return true;
  const record = recordOf(metric);
  const word = record + L.METRIC_DECLARATION;
  const chain = newText(lane, declaration);
  const replaced = Atomics.load(i32, word);
  const isReplaced =
    chain !== 0 &&
    readDeclaration(metric) === former &&
    Atomics.compareExchange(i32, word, replaced, chain) === replaced;
  if (isReplaced) {
    Atomics.add(i32, record + L.METRIC_REVISION, 1);
    invalidateCensus();
    if (outlivesSeries) i32[record + L.METRIC_OUTLIVES_SERIES] = 1;
  }
  if (chain !== 0) freeText(lane, isReplaced ? replaced : chain);
  release(metric.seat);
  return isReplaced || chain === 0;
}

/** True for the one caller that removes it. */
export function removeSeries(series: Entry): boolean {
  if (!retain(series)) return false;
  const record = recordOf(series);
  if (isLive(series)) {
    i32[record + L.SERIES_REMOVED_AT] = (Atomics.load(i32, L.REMOVALS) + 1) | 0;
  }
  const isRemoved = removeEntry(series);
  if (isRemoved) {
    invalidateHandles();
    invalidateCensus();
    Atomics.add(i32, L.REMOVALS, 1);
    if (isCounted(series)) leaveMetric(metricOf(series));
  }
  release(series.seat);
  return isRemoved;
}

/** The count of removals that a removed series' own made. */
export function removedAt(series: Entry): number {
  return i32[recordOf(series) + L.SERIES_REMOVED_AT]!;
}

function leaveMetric(metric: Entry): void {
  if (!retain(metric)) return;
  const record = recordOf(metric);
  const wasLast = Atomics.sub(i32, record + L.METRIC_SERIES_COUNT, 1) === 1;
  if (wasLast && i32[record + L.METRIC_OUTLIVES_SERIES] === 0) removeMetric(metric);
  release(metric.seat);
}

export function removeMetric(metric: Entry): void {
  if (removeEntry(metric)) Atomics.sub(i32, L.METRIC_COUNT, 1);
}

export function seriesCountOf(metric: Entry): number {
  return Atomics.load(i32, recordOf(metric) + L.METRIC_SERIES_COUNT);
}

/** Whether a series is among those that `seriesCountOf` counts. */
export function isCounted(series: Entry): boolean {
  return i32[recordOf(series) + L.RECORD_KIND] === SERIES;
}

function isMetric(entry: Entry): boolean {
  return i32[recordOf(entry) + L.RECORD_KIND] === METRIC;
}

export function liveSeries(): Entry[] {
  return liveEntries().filter((entry) => !isMetric(entry));
}

/** In `processTime`. */
export function expiryOf(series: Entry): number {
  return f64[(recordOf(series) >> 1) + L.SERIES_EXPIRES_AT_F64]! || Infinity;
}

export function hasExpired(series: Entry, time: number): boolean {
  return expiryOf(series) <= time;
}

/** Empties the table. Unlike a removal, it leaves reporters nothing to report. */
export function discardEverything(): void {
  Atomics.add(i32, L.RESETS, 1);
  liveSeries().forEach(removeSeries);
  liveEntries().filter(isMetric).forEach(removeMetric);
}

/** How often the table has been emptied. */
export function resetCount(): number {
  return i32[L.RESETS]!;
}

export function wasDiscarded(series: Entry): boolean {
  return i32[recordOf(series) + L.SERIES_RESETS] !== i32[L.RESETS];
}
