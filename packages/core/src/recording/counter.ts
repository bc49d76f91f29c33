import { isRecordable, MAX_MAGNITUDE } from '../base/limits';
import * as L from '../memory/layout';
import { f64, i32 } from '../memory/memory';
import type { UpDownCounter } from './handles';
import { RunningCount, type RunningCounter } from './running';
import { Series } from './series';

export class CounterSeries extends Series implements UpDownCounter, RunningCounter {
  private totalAt = 0;
  private running: RunningCount | undefined;

  inc(amount = 1): void {
    if (i32[L.EPOCH] === this.epoch && isIncrease(amount)) f64[this.totalAt]! += amount;
    else this.addSlowly(amount, 1);
  }

  dec(amount = 1): void {
    if (i32[L.EPOCH] === this.epoch && isIncrease(amount) && this.family.declaration.upDown) {
      f64[this.totalAt]! -= amount;
    } else {
      this.addSlowly(amount, -1);
    }
  }

  /** For an up-down counter. */
  enter(): RunningCount | undefined {
    const target = this.target();
    if (!target) return undefined;
    if (target.family !== this.family) {
      this.dropBadValue(1, 'no count of running work while it is past a limit');
      return undefined;
    }
    target.running ??= new RunningCount(2 * (target.totalAt - L.CELL_SUM_F64), target);
    f64[target.totalAt]! += 1;
    return target.running;
  }

  /** 0 for none. An up-down counter's cell may have a role in their place. */
  cellForExemplars(): number {
    const target = this.family.declaration.upDown ? undefined : this.writable();
    return target ? 2 * (target.totalAt - L.CELL_SUM_F64) : 0;
  }

  /** For an up-down counter: what this thread has added goes when the thread ends. Gives where it adds. */
  endWithThread(): this | undefined {
    const target = this.writable();
    if (target?.family !== this.family) return undefined;
    target.running ??= new RunningCount(2 * (target.totalAt - L.CELL_SUM_F64), target);
    return target;
  }

  protected attach(cell: number): void {
    this.running = undefined;
    this.totalAt = (cell >> 1) + L.CELL_SUM_F64;
  }

  private addSlowly(amount: unknown, sign: 1 | -1): void {
    if (!isRecordable(amount)) {
      this.dropBadValue(amount);
      return;
    }
    if (sign * amount < 0 && !this.family.isUpDown()) {
      this.dropBadValue(sign * amount, 'no negative amounts unless declared by upDownCounter()');
      return;
    }
    const target = this.target();
    if (!target) return;
    if (sign * amount >= 0 || target.family === this.family) f64[target.totalAt]! += sign * amount;
    else this.dropBadValue(sign * amount, 'no negative amounts while it is past a limit');
  }
}

function isIncrease(amount: unknown): boolean {
  return typeof amount === 'number' && amount >= 0 && amount <= MAX_MAGNITUDE;
}
