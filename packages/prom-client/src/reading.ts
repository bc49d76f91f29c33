import { findSharedSeries, type SharedSeries, type Steps } from '@statman/core/internal/reading';
import { fromJson, inSlices, type CollectedFamily, type JsonMetric } from './family';
import { ownsTable } from './table/place';
import type { ValueStore } from './values/store';

/** A registry takes anything that has a name and a `get`, such as the real prom-client's metrics. */
export interface Gettable {
  get(): unknown;
  readonly [STORE]?: ValueStore;
}

/** An ordinary member, so that a metric works inside a `Proxy`. */
export const STORE = Symbol('store');

/** A metric whose `get` is one of these can be read straight from its store. */
export const usualGetters = new WeakSet<object>();

/**
 * Takes each metric's values as soon as its `collect()` has ended, or else at once. A worker thread's
 * JSON has no other thread's values, as programs send it to the main thread to be added up.
 */
export async function readFamilies(metrics: readonly Gettable[], as: 'text' | 'json') {
  const withThreads = as === 'text' || ownsTable;
  const families = metrics.map(async (metric) => {
    // eslint-disable-next-line @typescript-eslint/unbound-method -- it is only compared
    const store = usualGetters.has(metric.get) ? metric[STORE] : undefined;
    if (!store) return fromJson((await metric.get()) as JsonMetric);
    if (store.bridge) store.collection.observe();
    const collected = store.collection.forRegistry();
    if (collected) await collected;
    return store.snapshot(withThreads);
  });
  return inSlices(addThreads(await Promise.all(families)));
}

function* addThreads(families: CollectedFamily[]): Steps<CollectedFamily[]> {
  let shared: SharedSeries | undefined;
  for (const { addThreads } of families) {
    if (addThreads) yield* addThreads((shared ??= yield* findSharedSeries()));
  }
  return families;
}
