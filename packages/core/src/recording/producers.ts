import { sharedByCopies } from '../base/host';
import * as L from '../memory/layout';
import { i32, thread } from '../memory/memory';
import type { Declaration } from '../model/declaration';
import { metricId, type MetricType } from '../model/metric';
import { findEntry } from '../table/directory';
import { ownLane } from '../table/lanes';
import { openMetric, readDeclaration, replaceDeclaration } from '../table/registration';
import { gauges } from './registry';

// Other libraries measure much of what statman does, under the same keys. So statman's producers say
// which metrics are theirs, and a bridge asks before it records another library's value.

/** Whether statman has measured what `library` is recording just now; `undefined` if it cannot tell. */
export type Covers = (library: string) => boolean | undefined;

/** What all threads know of a key that statman has produced. */
interface Listing {
  readonly type: MetricType;
  /** The threads that produce it for the whole process, each with its lane. */
  readonly threads: (readonly [lane: number, owner: number])[];
}

/** Listings are the declaration of an entry that has no series, so no read sees them. */
const LISTINGS = 'producers';

function parse(text = '{}'): Map<string, Listing> {
  return new Map(Object.entries(JSON.parse(text) as Record<string, Listing>));
}

let known = { version: NaN, text: '{}', listings: new Map<string, Listing>() };

/** The census changes with any declaration, and when a thread ends. */
function listings(): Map<string, Listing> {
  const version = i32[L.CENSUS_VERSION]!;
  if (version === known.version) return known.listings;
  const entry = findEntry(LISTINGS);
  const text = (entry && readDeclaration(entry)) ?? '{}';
  known = { version, text, listings: text === known.text ? known.listings : parse(text) };
  return known.listings;
}

function changeListings(change: (all: Map<string, Listing>) => void): void {
  const lane = ownLane();
  const entry = lane === 0 ? 'memory' : openMetric(lane, LISTINGS, true);
  if (typeof entry === 'string') return;
  const former = readDeclaration(entry) ?? '{}';
  const all = parse(former);
  change(all);
  const text = JSON.stringify(Object.fromEntries(all));
  if (text !== former && !replaceDeclaration(lane, entry, former, text, true)) {
    changeListings(change);
  }
}

function isRunning([lane, owner]: Listing['threads'][number]): boolean {
  return i32[lane + L.LANE_OWNER] === owner;
}

/** What statman does about one key, as this thread sees it. */
class Production {
  /** Set by a bridge that has an instrument of this key, for a producer whose `Covers` takes work. */
  isWatched = false;
  /** This thread's producers. */
  readonly producers = new Set<{ readonly type: MetricType; readonly covers: Covers }>();
  version = NaN;
  private knownType: MetricType | undefined;

  constructor(private readonly key: string) {}

  /** The metric's type, if any thread has ever produced it. Quick enough to ask for every value. */
  type(): MetricType | undefined {
    if (i32[L.CENSUS_VERSION] !== this.version) {
      this.version = i32[L.CENSUS_VERSION]!;
      this.knownType = ([...this.producers][0] ?? listings().get(this.key))?.type;
    }
    return this.knownType;
  }

  covers(library: string): boolean | undefined {
    let answer: boolean | undefined = false;
    for (const { covers } of this.producers) {
      const one = covers(library);
      if (one) return true;
      if (one === undefined) answer = undefined;
    }
    return listings().get(this.key)?.threads.some(isRunning) ? true : answer;
  }
}

export type { Production };

export function productionOf(key: string): Production {
  const all = sharedByCopies('productions.v1', () => new Map<string, Production>());
  if (!all.has(key)) all.set(key, new Production(key));
  return all.get(key)!;
}

/**
 * Says that statman records these metrics, until the function that it gives is called. Call it before
 * declaring them. `extent` is what they cover: all of this thread, the whole process, or what it says.
 */
export function produce(
  metrics: readonly { readonly type: MetricType; readonly key: string }[],
  extent: 'thread' | 'process' | Covers,
): () => void {
  const covers = typeof extent === 'function' ? extent : () => true;
  const producers = metrics.map(({ type, key }) => {
    const production = productionOf(key);
    if (type === 'gauge' && !production.type()) removeForeignGauge(key);
    return { type, key, covers, production };
  });
  const list = (): void => {
    changeListings((all) => {
      const self = [thread.lane, thread.lineage[0]!] as const;
      for (const { type, key, production } of producers) {
        const others = all.get(key)?.threads.filter((one) => isRunning(one) && one[0] !== self[0]);
        const isHeld = extent === 'process' && production.producers.size > 0;
        all.set(key, { type, threads: [...(others ?? []), ...(isHeld ? [self] : [])] });
      }
    });
    for (const { production } of producers) production.version = NaN;
  };
  for (const producer of producers) producer.production.producers.add(producer);
  list();
  return () => {
    for (const producer of producers) producer.production.producers.delete(producer);
    list();
  };
}

/** Its unit would stay, and rename the series of statman's. A bridge declares no labels. */
function removeForeignGauge(key: string): void {
  const metric = findEntry(metricId('gauge', key));
  const { labels } = JSON.parse((metric && readDeclaration(metric)) ?? '{}') as Declaration;
  if (metric && !labels) gauges.remove(key, undefined);
}
