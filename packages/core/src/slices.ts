import { now, setTimer } from './clock';
import { nextTurn } from './reporter/wait';

/** Work that may be paused wherever it yields. */
export type Steps<Result = void> = Generator<undefined, Result, undefined>;

/** How long work goes on before the service gets the event loop back, in ms. */
const SHORTEST_SLICE = 1;
/** On a busy loop turns are far apart, so slices grow, up to this, for the work to end in time. */
const LONGEST_SLICE = 4;

/** Tells when a slice is used up. */
export class Slice {
  private end = now() + SHORTEST_SLICE;

  /** `overtime` gives the ms by which a slice may run over, for work that has fallen behind. */
  constructor(private readonly overtime = () => 0) {}

  get isOver(): boolean {
    return now() >= this.end + this.overtime();
  }

  async next(): Promise<void> {
    const pausedAt = now();
    await nextTurn();
    const time = now();
    this.end = time + Math.min(Math.max((time - pausedAt) / 5, SHORTEST_SLICE), LONGEST_SLICE);
  }
}

export async function runInSlices<Result>(steps: Steps<Result>, slice: Slice): Promise<Result> {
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

/** Work of fewer steps is never split, however slow the machine. */
const STEPS_BETWEEN_CLOCK_READS = 128;

/**
 * Runs a generator, which must not throw, in slices. Unlike `runInSlices` it keeps no process alive,
 * and can be finished at once, as when the process ends.
 */
export class SlicedWork {
  isDone = false;
  private isRunning = false;
  private cancel: (() => void) | undefined;

  constructor(private readonly steps: Iterator<void, void>) {}

  start(): void {
    if (!this.runUntil(now() + LONGEST_SLICE)) this.cancel = setTimer(() => this.start(), 0);
  }

  /** Does what is left, at once, unless it is the work itself that has led here. */
  finish(): void {
    if (this.isRunning) return;
    this.cancel?.();
    this.runUntil(Infinity);
  }

  private runUntil(deadline: number): boolean {
    this.isRunning = true;
    for (let step = 1; !(this.isDone = this.steps.next().done === true); step++) {
      if (step % STEPS_BETWEEN_CLOCK_READS === 0 && now() >= deadline) break;
    }
    this.isRunning = false;
    return this.isDone;
  }
}
