import { isMainThread } from 'node:worker_threads';
import type { LabelValues, MetricType, SeriesName } from '@statman/core';
import { counters, gauges, histograms, removeById } from '@statman/core/internal/recording';
import type { Declaration } from '@statman/core/internal/recording';
import { LIMITS, sharedByCopies, tableMemory } from '@statman/core/internal';
import { runAtOnce, takeCensus, type Descriptor } from '@statman/core/internal/reading';
import type { KnownSeries, Steps } from '@statman/core/internal/reading';

// Metrics of one name in different registries are twins. The table has all under that name as their
// key: the first as it is, and each further one with its number in a label. Threads that make their
// twins in the same order therefore share each of them.

const TWIN_LABEL = 'statman.registry';

const TABLES: Record<MetricType, typeof counters | typeof gauges | typeof histograms> = {
  counter: counters,
  gauge: gauges,
  histogram: histograms,
};

type TableFamily = NonNullable<ReturnType<(typeof TABLES)[MetricType]['family']>>;
export type Handle = TableFamily['plain'];

/** By type and key, the owners of the twins. A free number has none. */
const twins = sharedByCopies('promClient.twins.v1', () => {
  return new Map<string, (WeakRef<object> | undefined)[]>();
});

/** A program may make a registry for each job, and just drop it. */
const abandoned = new FinalizationRegistry<Place>((place) => place.release());

/** Whether this is the thread that speaks for the table, and not a worker that shares it. */
export const ownsTable = isMainThread || tableMemory().isOwn;

/** Where one metric's series are in the table. */
export class Place {
  readonly key: string;
  private readonly family: TableFamily;
  private readonly owner: WeakRef<object>;
  private readonly owners: (WeakRef<object> | undefined)[];
  private readonly index: number;
  /** Empty for the first twin. */
  private readonly twin: string;

  constructor(
    owner: object,
    readonly type: MetricType,
    name: string,
    declaration: Declaration,
  ) {
    this.family = familyFor(type, name, declaration);
    this.key = this.family.key;
    this.owners = twins.get(this.metricId) ?? [];
    twins.set(this.metricId, this.owners);
    const free = this.owners.findIndex((other) => !other?.deref());
    this.index = free === -1 ? this.owners.length : free;
    this.twin = this.index === 0 ? '' : String(this.index + 1);
    if (this.owners[this.index] && ownsTable) this.removeAll();
    this.owners[this.index] = this.owner = new WeakRef(owner);
    // The first twin's values stay until another takes its number.
    if (this.index > 0) abandoned.register(owner, this, this);

    const names = [...(declaration.labels ?? []), ...(this.twin ? [TWIN_LABEL] : [])];
    // In one step: another thread that found only the labels would take them for another metric's.
    const labels = this.family.fitLabels(names, true, declaration);
    const stated: Declaration = { ...declaration, labels };
    // To state them again would conflict with any that another thread adds meanwhile.
    if (labels.length === 0 || labels === this.family.declaration.labels) delete stated.labels;
    this.family.describe(stated);
  }

  /** What `groupSeries` knows it by. */
  get metricId(): string {
    return `${this.type} ${this.key}`;
  }

  /** Makes the series exist. */
  open(labels: LabelValues): Handle {
    const { family } = this;
    const handle = family.hasLabels ? family.with(this.withTwin(labels)) : family.plain;
    handle.open();
    sharedCensus?.outdated.add(this.metricId);
    return handle;
  }

  withTwin<Labels extends LabelValues>(labels: Labels): Labels {
    return this.twin === '' ? labels : { ...labels, [TWIN_LABEL]: this.twin };
  }

  holds({ type, key, labels }: SeriesName): boolean {
    return key === this.key && type === this.type && (labels[TWIN_LABEL] ?? '') === this.twin;
  }

  /** Those of every thread. */
  *series(): Steps<KnownSeries[]> {
    const groups = sharedCensus?.outdated.has(this.metricId) ? undefined : sharedCensus?.groups;
    const candidates = groups ? (groups.get(this.metricId) ?? []) : (yield* takeCensus()).live;
    return candidates.filter(({ descriptor }) => this.holds(descriptor));
  }

  removeAll(): void {
    for (const { descriptor } of runAtOnce(this.series())) removeById(descriptor.id);
    sharedCensus?.outdated.add(this.metricId);
  }

  /** Frees the twin's number. A worker leaves the values, as other threads go on using them. */
  release(): void {
    const { owners } = this;
    if (owners[this.index] !== this.owner) return;
    abandoned.unregister(this);
    owners[this.index] = undefined;
    if (ownsTable) this.removeAll();
    if (owners.some((other) => other !== undefined)) return;
    twins.delete(this.metricId);
    if (ownsTable) TABLES[this.type].remove(this.key, undefined);
  }
}

export function isNameInUse(type: MetricType, name: string): boolean {
  return twins.get(`${type} ${name}`)?.some((owner) => owner?.deref()) ?? false;
}

/** The table's series, by their place's `metricId`. */
export function* groupSeries(): Steps<Map<string, KnownSeries[]>> {
  const groups = new Map<string, KnownSeries[]>();
  let last: Descriptor | undefined;
  let group: KnownSeries[] = [];
  for (const series of (yield* takeCensus()).live) {
    const { descriptor } = series;
    if (descriptor.key !== last?.key || descriptor.type !== last.type) {
      const id = `${descriptor.type} ${descriptor.key}`;
      groups.set(id, (group = groups.get(id) ?? []));
      yield;
    }
    last = descriptor;
    group.push(series);
  }
  return groups;
}

/** While `withOneCensus` runs: the table's series, and the metrics that have changed theirs since. */
let sharedCensus: { groups: Map<string, KnownSeries[]>; outdated: Set<string> } | undefined;

/** For work that empties many metrics. Each removal would otherwise call for a new census. */
export function withOneCensus(work: () => void): void {
  const outer = sharedCensus;
  sharedCensus ??= { groups: runAtOnce(groupSeries()), outdated: new Set() };
  try {
    work();
  } finally {
    sharedCensus = outer;
  }
}

/** A series' labels as prom-client would show them. */
export function shownLabels({ labels }: Descriptor): Record<string, string> {
  const pairs = Object.entries(labels).filter(([name, text]) => text && name !== TWIN_LABEL);
  return Object.fromEntries(pairs.map(([name, text]) => [name.replaceAll('.', '_'), text]));
}

/** A key has one set of buckets, so a twin with others goes under `name#2`, and so on. */
function familyFor(type: MetricType, name: string, declaration: Declaration): TableFamily {
  for (let attempt = 1; ; attempt++) {
    const suffix = attempt === 1 ? '' : `#${attempt}`;
    const family = TABLES[type].family(name.slice(0, LIMITS.keyLength - suffix.length) + suffix)!;
    // Takes in what other threads have declared.
    family.fitLabels([], false);
    const known = family.declaration;
    if (Object.keys(known).length === 0 || meaningOf(known) === meaningOf(declaration)) {
      return family;
    }
  }
}

function meaningOf({ bounds, merge, prometheus }: Declaration): string {
  return JSON.stringify([bounds, merge, prometheus?.type]);
}
