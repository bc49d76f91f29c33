import { OVERFLOW } from '../base/limits';
import { CENSUS_VERSION, SEAT_REFERENCES } from '../memory/layout';
import { i32, thread } from '../memory/memory';
import { metricId } from '../model/metric';
import { isPauseDue, type Steps } from '../thread/slices';
import { findEntry } from './directory';
import { isLive } from './entries';
import type { KnownSeries } from './known-series';
import { allLanes, cellsOf } from './lanes';
import { seriesOf } from './metric-series';
import { takeCensus } from './reader';
import { removeSeries } from './registration';

// For a part that keeps its own thread's values, and needs the table only for those of the others.

/** By `metricId`. */
export type SharedSeries = ReadonlyMap<string, readonly KnownSeries[]>;

let latest: { shared: Map<string, KnownSeries[]>; version: number } | undefined;

/** Whether another thread has ever recorded. */
export function hasOtherThreads(): boolean {
  return allLanes().some((lane) => lane !== thread.lane);
}

/** The series that another thread has written, less overflow series that this one has too. */
export function* findSharedSeries(): Steps<SharedSeries> {
  const version = Atomics.load(i32, CENSUS_VERSION);
  if (latest?.version === version) return latest.shared;
  const shared = new Map<string, KnownSeries[]>();
  if (!hasOtherThreads()) return shared;
  const { live } = yield* takeCensus();
  const own = new Set(thread.lane === 0 ? [] : cellsOf(thread.lane));
  for (const [i, series] of live.entries()) {
    if (isPauseDue(i)) yield;
    const { type, key, labels } = series.descriptor;
    const others = series.cells.filter((cell) => !own.has(cell)).length;
    if (others === 0 || (OVERFLOW in labels && others < series.cells.length)) continue;
    const id = metricId(type, key);
    if (!shared.get(id)?.push(series)) shared.set(id, [series]);
  }
  latest = { shared, version };
  return shared;
}

/** Keeps the latest finding in use, or emptying many metrics would take a census for each. */
export function removeSharedSeries(id: string, gone: readonly KnownSeries[]): void {
  const removed = gone.filter(removeSeries).length;
  if (!latest) return;
  latest.version = (latest.version + removed) | 0;
  const rest = latest.shared.get(id)?.filter(isLive) ?? [];
  latest.shared.set(id, rest);
}

/** How many cells the live series of a metric have, in all threads. It takes no census. */
export function countCells(id: string): number {
  const metric = findEntry(id);
  const all = metric ? seriesOf(metric, [`${id}]`]) : [];
  return all.reduce((count, { seat }) => count + Atomics.load(i32, seat + SEAT_REFERENCES), 0);
}
