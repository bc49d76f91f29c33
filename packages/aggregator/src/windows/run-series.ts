import { completes } from '@statman/delivery';
import type { Descriptor } from '@statman/core/internal/reading';
import { inService, type Catalog, type Series } from './catalog';

/** The series that one run has, or had within the longest window. */
export class RunSeries {
  readonly kept = new Set<Series>();
  /** Those that it removed, with when, oldest first. */
  readonly removed = new Map<Series, number>();

  constructor(
    private readonly catalog: Catalog,
    private readonly runOrder: number,
    /** Of the rows that name none. */
    private readonly service: string | undefined,
  ) {}

  /** Finds or makes the series and keeps it, if there is room. A late report undoes no removal. */
  keep(descriptor: Descriptor, isLate: boolean): Series | undefined {
    const { catalog } = this;
    const service = this.serviceOf(descriptor);
    let series = catalog.index.find(descriptor, service);
    if (!series || (series.keptBy !== this.runOrder && !this.kept.has(series))) {
      if (series && this.removed.has(series)) {
        if (isLate) return series;
        this.removed.delete(series);
      } else {
        if (!catalog.canHoldMore) return undefined;
        series ??= catalog.create(descriptor, service);
        if (!series) return undefined;
        catalog.hold(series);
      }
      this.kept.add(series);
      series.keepers++;
    }
    series.keptBy = this.runOrder;
    series.wasRemoved = false;
    catalog.describe(series, descriptor, this.runOrder);
    return series;
  }

  /**
   * The run has learnt the unit of a series that it had. Its earlier values go along unless they
   * are mixed with those of other runs, which may mean another unit.
   */
  redescribe(descriptor: Descriptor, at: number): void {
    const { index } = this.catalog;
    const service = this.serviceOf(descriptor);
    const earlier = index
      .variantsOf(descriptor, service)
      .find((series) => this.kept.has(series) && completes(descriptor, series.descriptor));
    if (earlier?.holders === 1 && !index.find(descriptor, service)) {
      earlier.descriptor = inService(descriptor, service);
      earlier.describedAs = descriptor;
      earlier.isRedescribed = true;
    } else if (earlier && !earlier.hasGained) {
      this.stopKeeping(earlier);
      this.catalog.release(earlier, at);
    }
  }

  remove(descriptor: Descriptor, at: number): void {
    for (const series of this.catalog.index.removedBy(descriptor, this.serviceOf(descriptor))) {
      if (!this.kept.has(series)) continue;
      this.removed.set(series, at);
      this.stopKeeping(series);
    }
  }

  /** Lets go of those that were removed before `horizon`. */
  expire(now: number, horizon: number): void {
    for (const [series, at] of this.removed) {
      if (at >= horizon) break;
      this.removed.delete(series);
      this.catalog.release(series, now);
    }
  }

  forget(now: number): void {
    for (const series of this.kept) this.catalog.stopKeeping(series);
    for (const series of [...this.kept, ...this.removed.keys()]) this.catalog.release(series, now);
  }

  private serviceOf({ service = this.service }: Descriptor): string | undefined {
    return service === this.catalog.ownService ? undefined : service;
  }

  private stopKeeping(series: Series): void {
    this.kept.delete(series);
    series.wasRemoved = true;
    this.catalog.stopKeeping(series);
  }
}
