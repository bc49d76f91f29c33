import { quote, quoteError } from '../base/checks';
import { every, now } from '../thread/clock';
import { sharedByCopies, workerThreads } from '../base/host';
import { counter } from '../recording/declare';
import { showHungCalls } from '../recording/hung-calls';
import { DISABLED, READS } from '../memory/layout';
import { i32 } from '../memory/memory';
import { warnOnce } from '../thread/warnings';
import { waitAtMost } from './wait';

// An observer is a callback that brings series up to date just before the table is read. A reader
// can run only those of its own thread, so other threads run theirs on a timer. Times are in ms.

const LONGEST_WAIT = 1000;
/** A run that has taken this long is given up, and the observer runs again. */
const TIMEOUT = 10_000;
const TIMER_INTERVAL = 1000;

const ERRORS_KEY = 'statman.poller.errors';

/** Counts a failed run of a poller or an observer. */
export function countPollerError(poller: string, reason: 'error' | 'timeout'): void {
  counter(ERRORS_KEY, {
    labels: ['poller', 'reason'],
    description: 'Runs of a poller that threw, rejected or timed out',
  })
    .with({ poller, reason })
    .inc();
}

class Observer {
  private run: { readonly startedAt: number; ended?: Promise<void> } | undefined;
  /** Nobody waits for an observer whose last run was too slow to wait for. */
  private isSlow = false;

  constructor(
    private readonly name: string,
    private readonly callback: () => unknown,
  ) {}

  /** Starts a run unless one is in progress. Gives its end, if that is worth waiting for. */
  observe(): Promise<void> | undefined {
    const age = this.run ? now() - this.run.startedAt : 0;
    if (age >= LONGEST_WAIT) this.isSlow = true;
    if (age >= TIMEOUT) this.fail(new Error(`no result within ${TIMEOUT} ms`), 'timeout');
    if (!this.run || age >= TIMEOUT) this.start();
    return this.isSlow ? undefined : this.run?.ended;
  }

  private start(): void {
    const run: Observer['run'] = (this.run = { startedAt: now() });
    const end = (): void => {
      if (run !== this.run) return;
      this.run = undefined;
      this.isSlow = now() - run.startedAt >= LONGEST_WAIT;
    };
    try {
      const result = this.callback();
      if (
        typeof (result as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function'
      ) {
        run.ended = Promise.resolve(result)
          .catch((error: unknown) => this.fail(error, 'error'))
          .then(end, end);
        return;
      }
    } catch (error) {
      this.fail(error, 'error');
    }
    end();
  }

  private fail(error: unknown, reason: 'error' | 'timeout'): void {
    warnOnce('STATMAN_POLLER_FAILED', this.name, () => {
      return `the callback of ${quote(this.name)} failed with ${quoteError(error)}; it will run again, and its failures are counted in ${ERRORS_KEY}`;
    });
    try {
      countPollerError(this.name, reason);
    } catch {
      // The program has declared that key in another way.
    }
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
export function addObserver(name: string, callback: () => unknown): () => void {
  const own = ownObservers();
  const observer = new Observer(name, callback);
  own.observers.add(observer);
  let readsBefore = own.reads;
  own.stopTimer ??= every(TIMER_INTERVAL, () => {
    const isReadElsewhere = i32[READS] !== own.reads || workerThreads?.isMainThread === false;
    if (isReadElsewhere && own.reads === readsBefore) void observeAll(own);
    readsBefore = own.reads;
  });
  return () => {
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
  const runs = observeAll(own);
  if (runs.length === 0) return undefined;
  return waitAtMost(Math.min(patience, LONGEST_WAIT), runs, keepAlive);
}

function observeAll({ observers }: ThreadObservers): Promise<void>[] {
  if (i32[DISABLED] !== 0) return [];
  return [...observers].flatMap(
    (observer) => (observers.has(observer) && observer.observe()) || [],
  );
}
