import { frequencies, frequencyTable, type BinnedTable, type FrequencyTable } from '@statman/core';
import { combineBuckets, Task, totalOf, type Steps } from '@statman/core/internal/reading';
import { MAX_DELAY, setTimer, wallTime } from '@statman/core/internal';

/** By series id. */
export type Tables = Map<string, BinnedTable>;

// In ms.
const SHORTEST_TIMER = 10;
const LONGEST_GRACE = 1000;

/**
 * The table only adds, so a summary's recent values are its totals less an earlier reading. The
 * window has `periods` periods, and keeps a reading from the start of each. A timer takes them, in
 * slices; if it is late, as on a blocked loop, the next record or read does.
 */
export class SlidingWindow {
  private readonly period: number;
  /** Oldest first. */
  private readonly readings: Tables[] = [new Map<string, BinnedTable>()];
  private periodEnd: number;
  private overdueAt = 0;
  private task: Task | undefined;
  private cancelTimer: (() => void) | undefined;

  constructor(
    maxAge: number,
    private readonly periods: number,
    private readonly read: () => Steps<Tables>,
  ) {
    this.period = maxAge / periods;
    this.periodEnd = wallTime() + this.period;
    this.schedule();
  }

  beforeRecord(): void {
    if (wallTime() >= this.overdueAt) this.slide()?.finish();
  }

  recent(id: string, total: BinnedTable): FrequencyTable {
    this.slide()?.finish();
    const earlier = this.readings[0]!.get(id);
    if (!earlier || earlier.count === 0) return total;
    const positive = combineBuckets(total.positive, earlier.positive, -1);
    const negative = combineBuckets(total.negative, earlier.negative, -1);
    const zero = Math.max(0, total.zero - earlier.zero);
    // Where a bucket has fallen, another thread has reset the series since.
    if (totalOf(positive) + totalOf(negative) + zero !== total.count - earlier.count) return total;
    return frequencyTable(frequencies({ ...total, positive, negative, zero }));
  }

  forget(id: string): void {
    for (const reading of this.readings) reading.delete(id);
  }

  stop(): void {
    this.cancelTimer?.();
    this.task?.cancel();
  }

  /** The task that ends the period, if that is due. */
  private slide(): Task | undefined {
    if (!this.task && wallTime() >= this.periodEnd) this.task = new Task(this.endPeriods());
    return this.task;
  }

  private *endPeriods(): Steps {
    const tables = yield* this.read();
    const ended = Math.max(1, Math.floor((wallTime() - this.periodEnd) / this.period) + 1);
    for (let i = 0; i < Math.min(ended, this.periods); i++) this.readings.push(tables);
    while (this.readings.length > Math.max(1, this.periods)) this.readings.shift();
    this.periodEnd += ended * this.period;
    this.task = undefined;
    this.schedule();
  }

  private schedule(): void {
    this.overdueAt = this.periodEnd + Math.min(this.period / 20, LONGEST_GRACE);
    const delay = Math.min(MAX_DELAY, Math.max(SHORTEST_TIMER, this.periodEnd - wallTime()));
    this.cancelTimer?.();
    this.cancelTimer = SlidingWindow.wake(new WeakRef(this), delay);
  }

  /** The timer does not keep a summary that its program has dropped. */
  private static wake(reference: WeakRef<SlidingWindow>, delay: number): () => void {
    return setTimer(() => {
      const window = reference.deref();
      if (!window?.slide()?.start()) window?.schedule();
    }, delay);
  }
}
