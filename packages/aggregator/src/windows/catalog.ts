import type { SeriesName } from '@statman/core';
import { isLevel, seriesId } from '@statman/core/internal';
import { isSameDescription } from '../wire/checks';
import { nameOf, type Name } from '../wire/names';

export class Series {
  /** The runs that have it, or had it within the longest window. */
  holders = 0;
  /** Those of them that have not removed it. */
  keepers = 0;
  /** The last thing heard of it was a removal. */
  wasRemoved = false;
  isFreed = false;
  /** The newest run to have described it, and the last message to have changed it. */
  describedBy = 0;
  changedIn = 0;

  constructor(
    /** Never used again, so a chunk that outlives its series does no harm. */
    readonly id: number,
    readonly text: string,
    /**
     * Its `labels` are one frozen object for life, which no other series shares. Window rows and
     * `where` filters get that very object: the dashboard tells series apart by its identity.
     */
    public name: Name,
  ) {}

  get isGone(): boolean {
    return this.wasRemoved && this.keepers === 0;
  }
}

/** Every series that the aggregator knows. */
export class Catalog {
  /** In ascending order of id. */
  readonly byId = new Map<number, Series>();
  /** The pairs of a run and a series. */
  holdings = 0;
  private readonly byText = new Map<string, Series>();
  /** Series that only their totals keep, with since when, oldest first. */
  private readonly orphans = new Map<Series, number>();
  private lastId = 0;

  constructor(
    private readonly maxSeries: number,
    private readonly maxHoldings: number,
    private readonly onGone: (series: Series) => void,
  ) {}

  get canHoldMore(): boolean {
    return this.holdings < this.maxHoldings;
  }

  find(name: SeriesName): Series | undefined {
    return this.byText.get(seriesId(name));
  }

  /** `undefined` if there is no room. The caller must `hold` the series at once. */
  create(name: Name): Series | undefined {
    if (this.byId.size >= this.maxSeries) {
      const [oldest] = this.orphans.keys();
      if (!oldest) return undefined;
      this.free(oldest);
    }
    const series = new Series(++this.lastId, seriesId(name), ownName(name));
    this.byId.set(series.id, series);
    this.byText.set(series.text, series);
    return series;
  }

  /** Nodes of two releases may describe a series differently: the one that started last wins. */
  describe(series: Series, name: Name, runOrder: number): void {
    if (runOrder < series.describedBy) return;
    series.describedBy = runOrder;
    if (!isSameDescription(series.name, name)) series.name = nameOf(name, series.name.labels);
  }

  hold(series: Series): void {
    this.holdings++;
    if (series.holders++ === 0) this.orphans.delete(series);
  }

  /** A run has removed the series, or is itself being forgotten. */
  stopKeeping(series: Series): void {
    series.keepers--;
    if (series.isGone) this.onGone(series);
  }

  release(series: Series, now: number): void {
    this.holdings--;
    if (--series.holders > 0) return;
    if (series.wasRemoved || isLevel(series.name)) this.free(series);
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
    this.byId.delete(series.id);
    this.byText.delete(series.text);
    this.orphans.delete(series);
  }
}

/** A copy that shares nothing with the report, and that readers cannot change. */
function ownName(name: Name): Name {
  return nameOf(name, Object.freeze({ ...name.labels }));
}
