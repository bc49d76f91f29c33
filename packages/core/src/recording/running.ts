import type { Entry } from '../table/entries';
import * as L from '../memory/layout';
import { f64, i32 } from '../memory/memory';

/** A series that can count running work. What a thread has counted goes when that thread ends. */
export interface RunningCounter {
  /** Adds 1. Call `leave` on the result, once, when the work ends. */
  enter(): RunningCount | undefined;
}

/** The very cell that a piece of work was counted in, whatever becomes of its handle meanwhile. */
export class RunningCount {
  private readonly seat: number;
  private readonly state: number;

  constructor(
    private readonly cell: number,
    series: Entry,
  ) {
    this.seat = series.seat;
    this.state = series.state;
    i32[cell + L.CELL_ROLE] = L.RUNNING;
  }

  /** Takes the 1 back, even while recording is off, unless it went with a removed series. */
  leave(): void {
    // Only this thread frees the cell, and not before it has seen the removal.
    if (i32[this.seat + L.SEAT_STATE] !== this.state) return;
    const sum = (this.cell >> 1) + L.CELL_SUM_F64;
    // It is 0 already if the thread was terminated, which on Deno does not stop a running call.
    if (f64[sum]! > 0) f64[sum]! -= 1;
  }
}
