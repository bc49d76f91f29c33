import { quoteError } from '../base/checks';
import { now, setTimer } from './clock';
import { hostProcess } from '../base/host';
import { warnOnce } from './warnings';

// All long work on a thread goes through one queue, which gets one slice in each turn of the event
// loop. However many tasks there are, their slices never add up to one long pause.

/** Work that may be paused wherever it yields. A step should take well under a ms. */
export type Steps<Result = void> = Generator<undefined, Result, undefined>;

/** For a loop over series, each of which takes a few µs: every `yield` leaves garbage. */
export function isPauseDue(turn: number): boolean {
  return (turn & 15) === 15;
}

// In ms. On a busy loop turns are far apart, so slices grow, to a fifth of the time at most.
export const SHORTEST_SLICE = 2;
const LONGEST_SLICE = 8;
const WAIT_PER_SLICE = 4;

/** Work of up to so many steps is never split by `start`, however slow the machine. */
const HEAD_START = 32;
/** The clock is read after every step, until several together take less than this many ms. */
const QUICK_STEPS = 0.05;
const MAX_STEPS_BETWEEN_CLOCK_READS = 16;

const queue = new Set<Task<unknown>>();
let cancelTimer: (() => void) | undefined;
let hasImmediate = false;
let pausedAt = 0;

export class Task<Result = void> {
  isDone = false;
  isCancelled = false;
  /** The ms for which it has held the event loop. */
  busyTime = 0;
  /** Set while someone awaits the result. Only then does the task keep the process alive. */
  waiter: { resolve(result: Result): void; reject(error: unknown): void } | undefined;
  private isRunning = false;

  constructor(private readonly steps: Steps<Result>) {}

  /** Does a small task at once, and queues the rest of a large one. */
  start(): this {
    this.runUntil(now() + SHORTEST_SLICE, HEAD_START);
    return this.isDone ? this : this.queue();
  }

  queue(): this {
    if (queue.size === 0) pausedAt = now();
    queue.add(this);
    askForTurn(this.waiter !== undefined);
    return this;
  }

  /** Queues the task, and gives its result or its error. */
  run(): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.waiter = { resolve, reject };
      this.queue();
    });
  }

  /** Does what is left, at once, unless it is the task itself that has led here. */
  finish(): void {
    this.runUntil(Infinity);
  }

  cancel(): void {
    if (this.isDone) return;
    this.isCancelled = true;
    this.end();
    this.waiter?.reject(new Error('the task was cancelled'));
  }

  runUntil(deadline: number, leastSteps = 1): void {
    if (this.isRunning) return;
    this.isRunning = true;
    const startedAt = now();
    try {
      for (let stride = 1, due = leastSteps, checkedAt = startedAt; !this.isDone;) {
        const step = this.steps.next();
        if (step.done) {
          this.end();
          this.waiter?.resolve(step.value);
        }
        if (--due > 0) continue;
        const time = now();
        if (time >= deadline) break;
        const areQuick = time - checkedAt < QUICK_STEPS;
        due = stride = areQuick ? Math.min(2 * stride, MAX_STEPS_BETWEEN_CLOCK_READS) : 1;
        checkedAt = time;
      }
    } catch (error) {
      this.end();
      if (this.waiter) this.waiter.reject(error);
      else warnOnce('STATMAN_REPORTER', '', () => `a report failed with ${quoteError(error)}`);
    }
    this.busyTime += now() - startedAt;
    this.isRunning = false;
  }

  private end(): void {
    this.isDone = true;
    queue.delete(this);
  }
}

/** Only a timer can wake the loop without keeping it alive. */
function askForTurn(isAwaited: boolean): void {
  if (hasImmediate) return;
  // Set anew, as the last may belong to a manual clock that has since been restored.
  cancelTimer?.();
  cancelTimer = isAwaited ? undefined : setTimer(takeTurn, 1);
  if (!isAwaited) return;
  hasImmediate = true;
  void nextTurn().then(() => {
    hasImmediate = false;
    takeTurn();
  });
}

function takeTurn(): void {
  const time = now();
  const slice = Math.max(SHORTEST_SLICE, (time - pausedAt) / WAIT_PER_SLICE);
  const deadline = time + Math.min(slice, LONGEST_SLICE);
  for (const task of queue) {
    task.runUntil(deadline);
    if (task.isDone && now() < deadline) continue;
    if (queue.delete(task)) queue.add(task);
    break;
  }
  pausedAt = now();
  if (queue.size > 0) askForTurn([...queue].some(({ waiter }) => waiter));
}

/** Waits for the event loop to turn. Test runners' fake timers leave it alone. */
export function nextTurn(): Promise<void> {
  const timers = hostProcess?.getBuiltinModule?.('node:timers/promises');
  return timers?.setImmediate() ?? new Promise((resolve) => setTimeout(resolve));
}

export function runAtOnce<Result>(steps: Steps<Result>): Result {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}
