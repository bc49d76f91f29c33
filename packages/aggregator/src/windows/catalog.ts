import { DEFAULT_SCALE, describeSeries, isLevel } from '@statman/core/internal/reading';
import type { Descriptor } from '@statman/core/internal/reading';
import { SeriesIndex, hasSameDetails } from '@statman/delivery';

export class Series {
  /** The runs that have it, or had it within the longest window. */
  holders = 0;
  /** Those of them that have not removed it. */
  keepers = 0;
  /** The last thing heard of it was a removal. */
  wasRemoved = false;
  isFreed = false;
  hasGained = false;
  /** Of a histogram's latest values, for the rows in which it has none. */
  scale = DEFAULT_SCALE;
  /** The newest run to have described it. */
  describedBy = 0;
  /** The descriptor in that run's last row, which need not be compared again. */
  describedAs: Descriptor | undefined;
  /** The order of a run that keeps it, or 0. A lone run then needs no search at each row. */
  keptBy = 0;
  /** A declaration has completed its description, and subscribers have yet to hear of that. */
  isRedescribed = false;
  /** The highest total, or sum of a histogram, that a read of the totals has given. */
  highestTotal = 0;

  constructor(
    /** Its number in chunks. Never used again, so a chunk that outlives its series does no harm. */
    readonly number: number,
    /** It names no service if that is the aggregator's own. */
    public descriptor: Descriptor,
  ) {}

  get isGone(): boolean {
    return this.wasRemoved && this.keepers === 0;
  }
}

/** Every series that the aggregator knows. */
export class Catalog {
  /** In ascending order. */
  readonly byNumber = new Map<number, Series>();
  readonly index = new SeriesIndex<Series>();
  /** The pairs of a run and a series. */
  holdings = 0;
  /** Series that only their totals keep, with since when, oldest first. */
  private readonly orphans = new Map<Series, number>();
  private lastNumber = 0;

  constructor(
    readonly ownService: string | undefined,
    private readonly limits: { readonly maxSeries: number; readonly maxNodeSeries: number },
    private readonly onGone: (series: Series) => void,
  ) {}

  get canHoldMore(): boolean {
    return this.holdings < this.limits.maxNodeSeries;
  }

  /** `undefined` if there is no room. The caller must `hold` the series at once. */
  create(descriptor: Descriptor, service: string | undefined): Series | undefined {
    if (this.byNumber.size >= this.limits.maxSeries) {
      const [oldest] = this.orphans.keys();
      if (!oldest) return undefined;
      this.free(oldest);
    }
    const series = new Series(++this.lastNumber, inService(descriptor, service));
    this.byNumber.set(series.number, series);
    this.index.add(series);
    return series;
  }

  /** Nodes of two releases may describe a series differently: the one that started last wins. */
  describe(series: Series, descriptor: Descriptor, runOrder: number): void {
    if (runOrder < series.describedBy) return;
    series.describedBy = runOrder;
    if (series.describedAs === descriptor) return;
    series.describedAs = descriptor;
    if (hasSameDetails(series.descriptor, descriptor)) return;
    series.descriptor = inService(descriptor, series.descriptor.service);
  }

  hold(series: Series): void {
    this.holdings++;
    if (series.holders++ === 0) this.orphans.delete(series);
  }

  /** A run has removed the series, or is itself being forgotten. */
  stopKeeping(series: Series): void {
    series.keepers--;
    series.keptBy = 0;
    if (series.isGone) this.onGone(series);
  }

  release(series: Series, now: number): void {
    this.holdings--;
    if (--series.holders > 0) return;
    if (series.wasRemoved || isLevel(series.descriptor)) this.free(series);
    else this.orphans.set(series, now);
  }

  /** Frees the series that no node has had since `time`. */
  expire(time: number): void {
    for (const [series, since] of this.orphans) {
      if (since > time) break;
      this.free(series);
    }
  }

  private free(series: Series): void {
    if (!series.isGone) this.onGone(series);
    series.isFreed = true;
    this.byNumber.delete(series.number);
    this.index.delete(series);
    this.orphans.delete(series);
  }
}

export function inService(descriptor: Descriptor, service: string | undefined): Descriptor {
  if (descriptor.service === service) return descriptor;
  return describeSeries({ ...descriptor, service }, descriptor.labels, descriptor.id);
}
