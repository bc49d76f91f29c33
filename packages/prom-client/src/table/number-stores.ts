import type { MergeRule } from '@statman/core';
import { isRecordable } from '@statman/core/internal';
import { removeById, type CounterSeries, type GaugeSeries } from '@statman/core/internal/recording';
import { ONE_LINE, type Samples } from '../family';
import type { GivenLabels } from '../types';
import { Store, type Reading, type Row } from './store';

/**
 * A `collect()` often resets its metric and then gives every value again. To remove the series each
 * time would have reports count a counter's whole total anew. So such a reset is put off: the new
 * values are held in the rows, and the table gets what has changed when the callback ends.
 */
abstract class NumberStore<Series extends CounterSeries | GaugeSeries> extends Store<
  Series,
  number
> {
  /** The rows written since a reset that was put off. */
  protected restated: Set<Row<Series, number>> | undefined;
  /** Stands for all those that are past the cap on series. */
  private overflow: Row<Series, number> | undefined;

  override reset(): void {
    if (this.collection.isRunning) {
      this.restated = new Set();
      this.tree.clear();
    } else {
      this.overflow = undefined;
      super.reset();
    }
    this.begin();
  }

  protected abstract commit(row: Row<Series, number>, value: number): void;

  protected samplesOf({ labels, value, exemplars }: Reading<number>): Samples {
    return { labels, lines: ONE_LINE, values: [value], exemplars };
  }

  protected override find(labels: GivenLabels): Row<Series, number> {
    const row = super.find(labels);
    if (!this.restated) {
      row.collected = undefined;
    } else if (!this.restated.has(row)) {
      this.restated.add(row);
      row.held = 0;
      row.carried = row.exemplars = undefined;
    }
    return row;
  }

  protected override afterCollect(): void {
    const { restated } = this;
    if (!restated) return;
    this.restated = undefined;
    // So that `find` sees any write that comes before the next reset.
    this.tree.clear();
    for (const [id, row] of this.rows) if (!restated.has(row)) this.removeRow(id);
    let overflowed: number | undefined;
    for (const row of restated) {
      const value = row.held;
      row.held = undefined;
      if (value === undefined) continue;
      if (row.isCurrent) {
        this.commit(row, value);
      } else {
        this.overflow ??= row;
        overflowed = (overflowed ?? 0) + value;
      }
    }
    if (overflowed !== undefined) this.commit(this.overflow!, overflowed);
  }

  /** Until the callback ends, readers get what the last one gave. */
  protected override heldBy(row: Row<Series, number>): number | undefined {
    return this.restated ? undefined : row.held;
  }

  protected override removeRow(id: string): void {
    const row = this.rows.get(id);
    if (row) this.restated?.delete(row);
    super.removeRow(id);
  }

  protected override leave(): void {
    this.afterCollect();
    this.overflow = undefined;
    super.leave();
  }
}

export class CounterStore extends NumberStore<CounterSeries> {
  inc(labels: GivenLabels, amount: number): Row<CounterSeries, number> {
    const row = this.row(labels);
    if (row.held === undefined || !isRecordable(amount)) row.handle.inc(amount);
    else row.held += amount;
    return row;
  }

  protected declaration() {
    return { upDown: false };
  }

  protected commit(row: Row<CounterSeries, number>, total: number): void {
    // Another thread may have removed the series.
    if (row.isCurrent && !row.handle.isWorthKeeping()) row.collected = 0;
    if (row.collected === undefined || total < row.collected) {
      removeById(row.handle.id);
      row.collected = 0;
    }
    row.handle.inc(total - row.collected);
    row.collected = total;
  }
}

const MERGE_RULES: Partial<Record<string, MergeRule>> = {
  sum: 'sum',
  min: 'min',
  max: 'max',
  average: 'mean',
  first: 'last',
};

export class GaugeStore extends NumberStore<GaugeSeries> {
  set(labels: GivenLabels, value: number): void {
    const row = this.row(labels);
    if (row.held === undefined && isRecordable(value)) row.handle.set(value);
    else this.hold(row, value);
  }

  inc(labels: GivenLabels, amount: number): void {
    const row = this.row(labels);
    if (row.held === undefined && isRecordable(amount)) row.handle.inc(amount);
    else this.hold(row, (row.held ?? 0) + amount);
  }

  protected declaration() {
    const merge = MERGE_RULES[this.owner.aggregator];
    return merge ? { merge } : {};
  }

  /** A collected gauge goes when its thread ends. */
  protected commit(row: Row<GaugeSeries, number>, value: number): void {
    if (isRecordable(value)) row.handle.setPolled(value);
    else this.hold(row, value);
  }

  protected override restore(
    row: Row<GaugeSeries, number>,
    former: Row<GaugeSeries, number>,
  ): void {
    if (former.carried !== undefined) this.hold(row, former.carried);
  }

  /** The table cannot take NaN or an infinity, and should not go on showing an older value. */
  private hold(row: Row<GaugeSeries, number>, value: number): void {
    row.held = value;
    if (this.restated) return;
    if (isRecordable(value)) {
      row.held = undefined;
      row.handle.set(value);
    } else {
      removeById(row.handle.id);
    }
  }
}
