import { hasOtherThreads } from '@statman/core/internal/reading';
import { removeById } from '@statman/core/internal/recording';
import type { GivenLabels } from '../types';
import type { Collection, Unsettled } from '../values/collection';
import type { ValueRow, RowTotal } from '../values/rows';
import type { OtherThreads } from './other-threads';
import type { Place } from './place';

// Past either of these, the bridge does not wait for a reading, as none may ever come.
const MAX_KEPT_VALUES = 1_000_000;
const MAX_REMOVED_SERIES = 1000;
/** How many totals of series that `collect()` no longer gives are remembered. */
const MAX_ABSENT_SERIES = 10_000;

/**
 * Feeds a metric's rows to the table. Each record goes straight through, so that other threads see
 * it even if this one is stuck. But a program that resets a metric often gives the same totals again,
 * so the rows that follow a reset wait for the next reading, which says where each total now stands.
 */
export class Bridge {
  private readonly waiting = new Set<ValueRow>();
  /** By row id: the totals of the rows that have gone since the last reading, and of those before. */
  private readonly former = new Map<string, RowTotal>();
  private readonly absent = new Map<string, RowTotal>();
  private list: Unsettled | undefined;
  private isCollected = false;
  private isReset = false;
  private keptValues = 0;

  constructor(
    readonly place: Place,
    readonly threads: OtherThreads,
    private readonly collection: Collection,
  ) {}

  add(row: ValueRow): void {
    if (this.isReset || this.former.has(row.id) || this.absent.has(row.id)) {
      this.waiting.add(row);
      row.wait?.(this.onKept);
      if (!this.list) this.awaitReading();
    } else {
      if (this.former.size >= MAX_REMOVED_SERIES && !this.isCollected) this.settle();
      row.connect(this.place.seriesFor(row.labels));
    }
  }

  drop(row: ValueRow): void {
    this.threads.finishPage();
    if (row.series) this.former.set(row.id, row.handOver(row.series));
    this.waiting.delete(row);
    this.awaitReading();
  }

  /** For labels that have no row here, but may have one in another thread. */
  dropShared(id: string, labels: GivenLabels): void {
    this.threads.finishPage();
    if (!this.former.has(id) && !this.isCollected) removeById(this.place.idOf(labels));
  }

  /** Other threads' values go too, unless a `collect()` does it, which speaks for its thread alone. */
  reset(rows: Iterable<ValueRow>): void {
    let ownCells = 0;
    for (const row of rows) {
      this.drop(row);
      if (row.series?.isWorthKeeping()) ownCells++;
    }
    this.awaitReading();
    const shared = this.isCollected ? undefined : this.threads.reset(ownCells);
    for (const id of shared ?? []) this.former.delete(id);
    this.isReset ||= this.isCollected || this.former.size > 0 || shared !== undefined;
  }

  settle(): void {
    const { waiting, former, absent } = this;
    const returned = new Set([...waiting].map(({ id }) => id));
    // First, as they make room under the cap on series.
    for (const [id, total] of former) {
      if (returned.has(id)) continue;
      total.withdraw();
      if (this.isCollected) absent.set(id, total);
    }
    for (const row of waiting) {
      const total = former.get(row.id) ?? absent.get(row.id);
      row.state((row.series = total?.series ?? this.place.seriesFor(row.labels)), total);
      absent.delete(row.id);
    }
    const excess = absent.size - MAX_ABSENT_SERIES;
    if (excess > 0) for (const id of [...absent.keys()].slice(0, excess)) absent.delete(id);
    waiting.clear();
    former.clear();
    this.list?.delete(this);
    this.list = undefined;
    this.isReset = this.isCollected = false;
    this.keptValues = 0;
  }

  close(): void {
    this.threads.finishPage();
    // What a `collect()` has left half done is not for the table.
    if (this.isCollected) for (const row of this.waiting) row.wait?.(undefined);
    else this.settle();
    this.list?.delete(this);
    this.place.release(hasOtherThreads());
  }

  private awaitReading(): void {
    const { list, isCollected } = this.collection.waitingList();
    if (list !== this.list) this.list?.delete(this);
    this.list = list.add(this);
    this.isCollected = isCollected;
  }

  private readonly onKept = (): void => {
    if (++this.keptValues > MAX_KEPT_VALUES) this.settle();
  };
}
