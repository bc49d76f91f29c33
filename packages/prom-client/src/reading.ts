import type { Steps } from '@statman/core/internal/reading';
import { fromJson, inSlices, type Family, type JsonMetric } from './family';
import { groupSeries } from './table/place';
import { Store, stores } from './table/store';

/** A registry takes anything that has a name and a `get`, such as the real prom-client's metrics. */
export interface Gettable {
  get(): unknown;
}

/** A metric whose `get` is one of these can be read straight from its store. */
export const usualGetters = new WeakSet<object>();

/** Gives a registry statman's own metrics, less those that have the names of its other families. */
export const extraSources = new WeakMap<object, (own: readonly Family[]) => Promise<Family[]>>();

/** Calls every `collect()`, and then reads all with one census of the table. */
export async function readFamilies(metrics: readonly (Gettable | Store)[]): Promise<Family[]> {
  const sources: (Store | Family)[] = [];
  const waits = metrics.flatMap((metric, i) => {
    const store = metric instanceof Store ? metric : storeOf(metric);
    if (!store) {
      const json = attempt(() => (metric as Gettable).get());
      return Promise.resolve(json).then((got) => void (sources[i] = fromJson(got as JsonMetric)));
    }
    sources[i] = store;
    store.enter();
    store.observe();
    return attempt(() => store.collection.run(true)) ?? [];
  });
  if (waits.length > 0) await Promise.all(waits);
  return inSlices(read(sources));
}

export async function readRegistry(registry: {
  getMetricsAsArray(): readonly object[];
}): Promise<Family[]> {
  const own = await readFamilies(registry.getMetricsAsArray() as Gettable[]);
  return [...own, ...((await extraSources.get(registry)?.(own)) ?? [])];
}

function* read(sources: readonly (Store | Family)[]): Steps<Family[]> {
  const groups = yield* groupSeries();
  const families = [];
  for (const source of sources) {
    families.push(source instanceof Store ? yield* source.read(groups) : source);
    yield;
  }
  return families;
}

function storeOf(metric: Gettable): Store | undefined {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it is only compared
  return usualGetters.has(metric.get) ? stores.get(metric) : undefined;
}

/** A throw becomes a rejection, or the promises of earlier calls would be left unhandled. */
function attempt<Result>(call: () => Result): Result | Promise<never> {
  try {
    return call();
  } catch (error) {
    // eslint-disable-next-line @typescript-eslint/prefer-promise-reject-errors -- it is the user's
    return Promise.reject(error);
  }
}
