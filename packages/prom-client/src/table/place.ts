import { isMainThread } from 'node:worker_threads';
import type { MetricType, SeriesName } from '@statman/core';
import { LIMITS, sharedByCopies, tableMemory } from '@statman/core/internal';
import { joinSeriesId, metricId } from '@statman/core/internal/reading';
import { counters, gauges, histograms, Pruner, removeById } from '@statman/core/internal/recording';
import type { Declaration } from '@statman/core/internal/recording';
import type { FamilyHead } from '../family';
import type { GivenLabels } from '../types';

// Metrics of one name in different registries are twins. The table has all under that name as their
// key: the first as it is, and each further one with its number in a label. Threads that make their
// twins in the same order therefore share each of them.

const TWIN_LABEL = 'statman.registry';

const REGISTRIES = { counter: counters, gauge: gauges, histogram: histograms };

type TableFamily = NonNullable<ReturnType<(typeof REGISTRIES)[MetricType]['family']>>;
export type Declared = Omit<Declaration, 'prometheus'> & { prometheus?: object };
export type TableHandle = TableFamily['plain'];

/** By `metricId`, and then by number. */
const twins = sharedByCopies('promClient.twins.v2', () => new Map<string, (Place | undefined)[]>());

/** A program may make a registry for each job, and just drop it. */
const abandoned = new FinalizationRegistry<Place>((place) => {
  // The first twin's values stay until another takes its number.
  if (place.twin === '') place.isAbandoned = true;
  else place.release(false);
});

/** Whether this is the thread that speaks for the table, and not a worker that shares it. */
export const ownsTable = isMainThread || tableMemory().isOwn;

/** Where one metric's series are in the table. */
export class Place {
  readonly family: TableFamily;
  readonly metricId: string;
  /** Empty for the first twin. */
  readonly twin: string;
  isAbandoned = false;
  /** By id. To search the metric's series for a twin's would take as long as there are twins. */
  private readonly opened = new Map<string, TableHandle>();
  private readonly pruner = new Pruner(this.opened);

  /** The place is given up when `owner` is collected. */
  constructor(owner: object, { name, help, type: shownType }: FamilyHead, declared: Declared) {
    const type = shownType === 'summary' ? 'histogram' : (shownType as MetricType);
    const declaration: Declaration = {
      ...declared,
      // For the dashboard, which then shows durations in µs, ms or s.
      ...(type === 'histogram' && name.endsWith('_seconds') && { unit: 's' }),
      description: help.slice(0, LIMITS.descriptionLength),
      prometheus: { name, type: shownType as MetricType, ...declared.prometheus },
    };
    this.family = familyFor(type, name, declaration);
    this.metricId = metricId(type, this.family.key);
    const places = twins.get(this.metricId) ?? [];
    twins.set(this.metricId, places);
    const free = places.findIndex((place) => !place || place.isAbandoned);
    const index = free === -1 ? places.length : free;
    this.twin = index === 0 ? '' : String(index + 1);
    places[index]?.removeAll(false);
    places[index] = this;
    abandoned.register(owner, this, this);

    const names = [...(declaration.labels ?? []), ...(this.twin ? [TWIN_LABEL] : [])];
    // In one step: another thread that found only the labels would take them for another metric's.
    const labels = this.family.fitLabels(names, true, declaration);
    const stated: Declaration = { ...declaration, labels };
    // To state them again would conflict with any that another thread adds meanwhile.
    if (labels.length === 0 || labels === this.family.declaration.labels) delete stated.labels;
    this.family.describe(stated);
  }

  seriesFor(labels: GivenLabels): TableHandle {
    const pairs = this.pairsOf(labels);
    const { family } = this;
    const series = pairs.length === 0 ? family.plain : family.with(Object.fromEntries(pairs));
    this.pruner.pruneIfDue();
    this.opened.set(series.id, series);
    return series;
  }

  idOf(labels: GivenLabels): string {
    return joinSeriesId(this.family.type, this.family.key, this.pairsOf(labels));
  }

  holds({ labels }: SeriesName): boolean {
    return (labels[TWIN_LABEL] ?? '') === this.twin;
  }

  /** Frees the twin's number. */
  release(ofAllThreads: boolean): void {
    const places = twins.get(this.metricId)!;
    abandoned.unregister(this);
    places[places.indexOf(this)] = undefined;
    if (places.some(Boolean)) this.removeAll(ofAllThreads);
    else if (twins.delete(this.metricId) && ownsTable) {
      REGISTRIES[this.family.type].remove(this.family.key, undefined);
    }
  }

  private pairsOf(labels: GivenLabels): [string, string][] {
    const given = Object.entries(labels).filter(([, value]) => value !== undefined);
    if (this.twin) given.push([TWIN_LABEL, this.twin]);
    return given.map(([name, value]) => [name, String(value)]);
  }

  /** A worker leaves the values, as other threads go on using them. */
  private removeAll(ofAllThreads: boolean): void {
    if (ownsTable && ofAllThreads) this.family.remove({ [TWIN_LABEL]: this.twin });
    else if (ownsTable) for (const id of this.opened.keys()) removeById(id);
  }
}

export function isNameInUse(type: MetricType, name: string): boolean {
  return twins.get(metricId(type, name))?.some((place) => place && !place.isAbandoned) ?? false;
}

/** A series' labels as prom-client would show them. */
export function shownLabels({ labels }: SeriesName): Record<string, string> {
  const pairs = Object.entries(labels).filter(([name, text]) => text && name !== TWIN_LABEL);
  return Object.fromEntries(pairs.map(([name, text]) => [name.replaceAll('.', '_'), text]));
}

/** A key has one set of buckets, so a twin with others goes under `name#2`, and so on. */
function familyFor(type: MetricType, name: string, declaration: Declaration): TableFamily {
  for (let attempt = 1; ; attempt++) {
    const suffix = attempt === 1 ? '' : `#${attempt}`;
    const family = REGISTRIES[type].family(
      name.slice(0, LIMITS.keyLength - suffix.length) + suffix,
    )!;
    // Takes in what other threads have declared.
    family.fitLabels([], false);
    const known = family.declaration;
    const isFree = Object.keys(known).length === 0;
    if (isFree || meaningOf(known) === meaningOf(declaration)) return family;
  }
}

function meaningOf({ bounds, merge, prometheus }: Declaration): string {
  return JSON.stringify([bounds, merge, prometheus?.type]);
}
