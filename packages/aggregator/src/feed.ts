import type { Metric, Report, SeriesName, Subscriber } from '@statman/core';
import { every, isLevel, Publisher, seriesId, waitAtMost, wallTime } from '@statman/core/internal';
import { withValue } from '@statman/core/internal';
import type { Series } from './windows/catalog';
import { Scan, type Chunk } from './windows/chunk';
import { Pile } from './windows/pile';
import { nothing } from './windows/rows';
import type { Store } from './windows/store';
import { readLevels } from './windows/totals';

/** The most ms that a flush waits for subscribers: as long as a reporter does by default. */
const FLUSH_TIMEOUT = 3000;

type Level = Report['levels'][number];

/** Gives subscribers the merged view as the reports of one node. It costs nothing without them. */
export class Feed {
  private readonly publisher: Publisher;
  private readonly gained: Pile;
  private readonly gone = new Set<Series>();
  private levels = new Map<string, Level>();
  /** A series with a higher id is new to subscribers, and is reported even if it is idle. */
  private lastId = 0;

  private stopTimer: (() => void) | undefined;

  constructor(
    private readonly store: Store,
    node: string,
    private readonly interval: number,
  ) {
    this.publisher = new Publisher(node, interval, wallTime());
    this.gained = new Pile(store.folds);
  }

  subscribe(subscriber: Subscriber): () => void {
    this.publisher.subscribe(subscriber);
    if (!this.stopTimer) {
      this.publisher.reportedUntil = wallTime();
      this.stopTimer = every(this.interval, () => this.report());
    }
    return () => {
      this.publisher.unsubscribe(subscriber);
      if (!this.publisher.hasSubscribers) this.end();
    };
  }

  add(chunk: Chunk): void {
    if (this.stopTimer) this.gained.add(chunk);
  }

  noteGone(series: Series): void {
    if (this.stopTimer && !isLevel(series.name)) this.gone.add(series);
  }

  async flush(): Promise<void> {
    if (!this.stopTimer) return;
    this.report();
    await waitAtMost(FLUSH_TIMEOUT, this.publisher.flush());
  }

  /** Lets go of every subscriber. */
  end(): void {
    this.stopTimer?.();
    this.stopTimer = undefined;
    this.publisher.unsubscribeAll();
    this.gained.clear();
    this.gone.clear();
    this.levels.clear();
    this.lastId = 0;
  }

  private report(): void {
    if (this.publisher.isPublishing) return;
    const levels = readLevels(this.store, this.store.tick());
    const metrics = this.takeGains();
    const removed = [...this.gone].filter((one) => one.isGone || one.isFreed).map(goneName);
    this.gone.clear();
    this.compareLevels(levels, metrics, removed);
    this.publisher.publish({ metrics, levels, removed });
  }

  private takeGains(): Metric[] {
    const scan = new Scan(this.gained.chunks);
    this.gained.clear();
    const metrics: Metric[] = [];
    const freed = [...this.gone].filter(({ isFreed }) => isFreed);
    const all = [...this.store.catalog.byId.values(), ...freed].sort((a, b) => a.id - b.id);
    for (const { id, name, isGone } of all) {
      const isNew = id > this.lastId;
      if (isNew) this.lastId = id;
      if (isLevel(name)) continue;
      const amount = scan.amountOf(id) ?? (isNew && !isGone ? nothing(name) : undefined);
      if (amount !== undefined) metrics.push(withValue(name, amount));
    }
    return metrics;
  }

  /** An up-down counter changes as its merged level does, so a node that leaves takes its share. */
  private compareLevels(levels: readonly Level[], metrics: Metric[], removed: SeriesName[]): void {
    const before = this.levels;
    this.levels = new Map();
    for (const level of levels) {
      const id = seriesId(level);
      const previous = before.get(id)?.value;
      before.delete(id);
      this.levels.set(id, level);
      if (level.value === previous) continue;
      const value = level.type === 'gauge' ? level.value : level.value - (previous ?? 0);
      metrics.push(withValue(level, value));
    }
    for (const name of before.values()) {
      if (name.type === 'counter' && name.value !== 0) metrics.push(withValue(name, -name.value));
      removed.push(goneName({ name }));
    }
  }
}

function goneName({ name: { key, type, labels } }: { name: SeriesName }): SeriesName {
  return { key, type, labels };
}
