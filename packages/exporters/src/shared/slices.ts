import { now } from '@statman/core/internal';
import { builtin } from './lazy';

/** Work that may be paused wherever it yields. */
export type Steps<Result = void> = Generator<undefined, Result, undefined>;

/** How long work goes on before the service gets the event loop back, in ms. */
const SLICE = 1;

let lastTurn = Promise.resolve();

/** Waits for a turn of the event loop that no other exporter or scrape has been given. */
export function nextTurn(): Promise<void> {
  return (lastTurn = lastTurn.then(() => builtin('node:timers/promises').setImmediate()));
}

/** Tells when a slice is used up. */
export class Slice {
  private end = now() + SLICE;

  get isOver(): boolean {
    return now() >= this.end;
  }

  async next(): Promise<void> {
    await nextTurn();
    this.end = now() + SLICE;
  }
}

export async function runInSlices<Result>(
  steps: Steps<Result>,
  slice = new Slice(),
): Promise<Result> {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
    if (slice.isOver) await slice.next();
  }
}

export function runAtOnce<Result>(steps: Steps<Result>): Result {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}
