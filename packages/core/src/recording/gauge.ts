import { isRecordable } from '../base/limits';
import { startPolling, stopPolling } from '../table/ended-threads';
import { recordOf } from '../table/entries';
import * as L from '../memory/layout';
import { f64, i32 } from '../memory/memory';
import type { Gauge } from './handles';
import { RunningCount, type RunningCounter } from './running';
import { Series } from './series';

/**
 * A gauge is a base that any thread overwrites, plus an adjustment per thread. Adjustments belong
 * to a round, which the first of them opens (makes odd) and the next `set` closes, voiding them
 * all. Only a change between setting and adjusting costs an atomic operation.
 */
export class GaugeSeries extends Series implements Gauge, RunningCounter {
  private cell = 0;
  private record = 0;
  private running: RunningCount | undefined;

  set(value: number): void {
    if (i32[L.EPOCH] === this.epoch && isRecordable(value)) this.overwrite(value);
    else if (isRecordable(value)) this.target()?.overwrite(value);
    else this.dropBadValue(value);
  }

  inc(amount = 1): void {
    if (i32[L.EPOCH] === this.epoch && isRecordable(amount)) this.adjust(amount);
    else if (isRecordable(amount)) this.target()?.adjust(amount);
    else this.dropBadValue(amount);
  }

  dec(amount = 1): void {
    this.inc(typeof amount === 'number' ? -amount : amount);
  }

  enter(): RunningCount | undefined {
    const target = i32[L.EPOCH] === this.epoch ? this : this.target();
    if (!target) return undefined;
    target.running ??= new RunningCount(target.cell, target);
    target.adjust(1);
    return target.running;
  }

  /** As `set`, for a gauge that is to last only while some thread polls it. */
  setPolled(value: number): void {
    const target = this.target();
    if (target === this) startPolling(this.cell, this);
    target?.overwrite(value);
  }

  stopPolling(): void {
    if (this.isBound()) stopPolling(this.cell, this);
  }

  /** Removes the gauge, however this thread has written it, unless another thread polls it. */
  withdraw(): void {
    if (this.isBound()) startPolling(this.cell, this);
    this.stopPolling();
  }

  protected attach(cell: number): void {
    this.running = undefined;
    this.cell = cell;
    this.record = recordOf(this);
  }

  private overwrite(value: number): void {
    const { record } = this;
    f64[(record >> 1) + L.GAUGE_BASE_F64] = value;
    const round = i32[record + L.GAUGE_ROUND]!;
    if (round & 1) Atomics.compareExchange(i32, record + L.GAUGE_ROUND, round, round + 1);
  }

  private adjust(amount: number): void {
    const { cell } = this;
    const round = i32[this.record + L.GAUGE_ROUND]!;
    if (!(round & 1) || i32[cell + L.CELL_GAUGE_ROUND] !== round) this.joinRound();
    f64[(cell >> 1) + L.CELL_SUM_F64]! += amount;
  }

  private joinRound(): void {
    const round = Atomics.or(i32, this.record + L.GAUGE_ROUND, 1) | 1;
    f64[(this.cell >> 1) + L.CELL_SUM_F64] = 0;
    Atomics.store(i32, this.cell + L.CELL_GAUGE_ROUND, round);
  }
}
