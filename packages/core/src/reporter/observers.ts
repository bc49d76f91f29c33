import { every, now } from '../thread/clock';
import { sharedByCopies, workerThreads } from '../base/host';
import { showHungCalls } from '../recording/hung-calls';
import { DISABLED, READS } from '../memory/layout';
import { i32 } from '../memory/memory';
import { Runner, type Invocation } from './runner';
import { waitAtMost } from './wait';

// An observer is a callback that brings series up to date just before the table is read. A reader
// can run only those of its own thread, so other threads run theirs on a timer. Times are in ms.

const LONGEST_WAIT = 1000;
/** An invocation that has taken this long is given up, and the observer runs again. */
const TIMEOUT = 10_000;
const TIMER_INTERVAL = 1000;

class Observer {
  readonly runner: Runner;
  /** Nobody waits for an observer whose last invocation was too slow to wait for. */
  private isSlow = false;

  constructor(
    name: string,
    private readonly callback: (invocation: Invocation) => unknown,
  ) {
    this.runner = new Runner('the callback of', { name, timeout: TIMEOUT });
  }

  /** Starts an invocation unless one is in progress. Gives its end, if that is worth waiting for. */
  observe(): Promise<void> | undefined {
    const earlier = this.runner.invocation;
    this.runner.start(this.callback);
    const { invocation } = this.runner;
    const judge = (): boolean =>
      (this.isSlow = !!invocation && now() - invocation.startedAt >= LONGEST_WAIT);
    if (!invocation) judge();
    else if (!earlier) void invocation.ended?.then(judge);
    else if (!this.isSlow) judge();
    return this.isSlow ? undefined : invocation?.ended;
  }
}

interface ThreadObservers {
  readonly observers: Set<Observer>;
  /** How many of the table's `READS` were this thread's. */
  reads: number;
  stopTimer?: () => void;
}

function ownObservers(): ThreadObservers {
  return sharedByCopies('observers.v1', () => ({ observers: new Set<Observer>(), reads: 0 }));
}

/**
 * Has `callback` run before each report, scrape and snapshot, and returns a function that ends
 * this. It may be async. Its failures are counted under `name`, and harm nothing else.
 */
export function addObserver(
  name: string,
  callback: (invocation: Invocation) => unknown,
): () => void {
  const own = ownObservers();
  const observer = new Observer(name, callback);
  own.observers.add(observer);
  let readsBefore = own.reads;
  const tick = (): void => {
    const isReadElsewhere = i32[READS] !== own.reads || workerThreads?.isMainThread === false;
    if (isReadElsewhere && own.reads === readsBefore) void observeAll(own);
    readsBefore = own.reads;
  };
  // A test that runs all of its fake timers would never get to the end of this one.
  if (!('clock' in setTimeout)) own.stopTimer ??= every(TIMER_INTERVAL, tick);
  return () => {
    observer.runner.invocation?.abort();
    own.observers.delete(observer);
    if (own.observers.size > 0) return;
    own.stopTimer?.();
    own.stopTimer = undefined;
  };
}

/**
 * Call before reading the table. Synchronous observers are done when it returns. If async ones are
 * not, it gives a promise that resolves when they are, or after `patience` ms. Never throws.
 */
export function runObservers(
  keepAlive: boolean,
  patience = LONGEST_WAIT,
): Promise<unknown> | undefined {
  const own = ownObservers();
  own.reads = (own.reads + 1) | 0;
  Atomics.add(i32, READS, 1);
  showHungCalls();
  const ends = observeAll(own);
  if (ends.length === 0) return undefined;
  return waitAtMost(Math.min(patience, LONGEST_WAIT), ends, keepAlive);
}

function observeAll({ observers }: ThreadObservers): Promise<void>[] {
  if (i32[DISABLED] !== 0) return [];
  return [...observers].flatMap(
    (observer) => (observers.has(observer) && observer.observe()) || [],
  );
}
