import { now, setTimer } from '../clock';

/** The ms for which work may hold the event loop at a stretch. */
const SLICE = 4;
/** Work of fewer steps is never split, however slow the machine. */
const STEPS_BETWEEN_CLOCK_READS = 128;

/** Runs a generator, which must not throw, in slices with turns of the event loop between them. */
export class SlicedWork {
  isDone = false;
  private cancel: (() => void) | undefined;

  constructor(private readonly steps: Iterator<void, void>) {}

  start(): void {
    if (!this.runUntil(now() + SLICE)) this.cancel = setTimer(() => this.start(), 0);
  }

  /** Does what is left, at once. */
  finish(): void {
    this.cancel?.();
    this.runUntil(Infinity);
  }

  private runUntil(deadline: number): boolean {
    for (let step = 1; !this.steps.next().done; step++) {
      if (step % STEPS_BETWEEN_CLOCK_READS === 0 && now() >= deadline) return false;
    }
    return (this.isDone = true);
  }
}
