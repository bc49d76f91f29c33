import { countCells, findSharedSeries, hasOtherThreads } from '@statman/core/internal/reading';
import {
  isPauseDue,
  readValue,
  removeSharedSeries,
  runAtOnce,
} from '@statman/core/internal/reading';
import type { KnownSeries, SharedSeries, Steps } from '@statman/core/internal/reading';
import { isStatedElsewhere } from '@statman/core/internal/recording';
import type { AddThreads, Samples } from '../family';
import { ONE_LINE, type Layout } from '../layouts';
import type { GivenLabels } from '../types';
import type { ValueRow } from '../values/rows';
import { shownLabels, type Place } from './place';

/** What other threads have of a metric. This is all that a registry ever takes from the table. */
export class OtherThreads {
  private latest: AddThreads | undefined;

  constructor(
    private readonly place: Place,
    private readonly idOf: (labels: GivenLabels) => string,
    private readonly layout: Layout | undefined,
  ) {}

  /** `series` has just been read from `rows`. */
  prepare(rows: readonly ValueRow[], series: Samples[]): AddThreads | undefined {
    if (!hasOtherThreads()) return undefined;
    const ids = rows.map((row) => row.series?.id ?? row.id);
    let steps: Steps | undefined;
    return (this.latest = (shared) => (steps ??= this.add(this.ownIn(shared), ids, series)));
  }

  /** A page that is still being made must get their values before those go. */
  finishPage(): void {
    if (this.latest) runAtOnce(this.latest(runAtOnce(findSharedSeries())));
    this.latest = undefined;
  }

  /** Removes their series, and gives the ids of the rows for those; nothing if they have none. */
  reset(ownCells: number): string[] | undefined {
    if (!hasOtherThreads() || countCells(this.place.metricId) <= ownCells) return undefined;
    this.finishPage();
    const all = this.ownIn(runAtOnce(findSharedSeries()));
    // A thread that gives totals would only give the whole of them again.
    const gone = all.filter((one) => one.descriptor.type === 'gauge' || !isStatedElsewhere(one));
    removeSharedSeries(this.place.metricId, gone);
    return all.length > 0 ? gone.map((one) => this.idOf(shownLabels(one.descriptor))) : undefined;
  }

  private ownIn(all: SharedSeries): KnownSeries[] {
    return all.get(this.place.metricId)?.filter((one) => this.place.holds(one.descriptor)) ?? [];
  }

  private *add(shared: KnownSeries[], ids: string[], series: Samples[]): Steps {
    const places = new Map<string, number>();
    for (let i = 0; i < ids.length && shared.length > 0; i++) {
      places.set(ids[i]!, i);
      if (isPauseDue(i)) yield;
    }
    for (const one of shared) {
      yield;
      const [value, i] = [readValue(one), places.get(one.descriptor.id) ?? series.length];
      const { labels = shownLabels(one.descriptor), exemplars } = series[i] ?? {};
      // A row that waits for a reading is not in the table's value.
      if (value === undefined || (!series[i] && places.has(this.idOf(labels)))) continue;
      const own =
        typeof value === 'number'
          ? { lines: ONE_LINE, values: [value] }
          : this.layout!.fromTable(value);
      series[i] = { ...own, labels, exemplars };
    }
  }
}
