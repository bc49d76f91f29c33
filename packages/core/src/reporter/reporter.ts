import { checkMilliseconds, checkOptions, checkText, quoteError } from '../checks';
import { every, wallTime } from '../clock';
import { environmentVariable, hostProcess } from '../host';
import { LIMITS } from '../limits';
import { CREATED_AT_F64 } from '../table/layout';
import { f64 } from '../table/memory';
import { warnOnce } from '../warnings';
import { ChangeTracker, type Changes } from './changes';
import { addExitHook } from './exit';
import type { Report, Subscriber } from './report';
import { SlicedWork } from './sliced-work';
import { Subscription } from './subscription';
import { waitAtMost } from './wait';

export interface ReporterOptions {
  /** The ms between reports; 1000 by default. */
  readonly interval?: number;
  /** This process's name in reports. By default `STATMAN_NODE`, or else `<host name>:<pid>`. */
  readonly node?: string;
  /** The most ms that `flush` and `stop` wait for subscribers; 3000 by default. */
  readonly timeout?: number;
  /** A stopped reporter to carry on from, so that nothing is reported twice. */
  readonly after?: Reporter;
}

/** How long past two intervals a late reporter still gets the last values of removed series, in ms. */
const GRACE = 10_000;

/**
 * Gives its subscribers what changed, on all threads, at every interval. The first report has
 * everything since the process started. It never keeps the process alive, and reports once more
 * when the process ends.
 */
export class Reporter {
  readonly node: string;
  readonly interval: number;
  private readonly timeout: number;
  private readonly run = randomId();
  private readonly subscriptions = new Map<Subscriber, Subscription>();
  private readonly changes: ChangeTracker;
  private readonly cleanUps: (() => void)[];
  private sequence = 0;
  private reportedUntil: number;
  private reading: SlicedWork | undefined;
  private isDelivering = false;
  private hasFlushedBeforeExit = false;
  private stopping: Promise<void> | undefined;

  constructor(options: ReporterOptions = {}) {
    checkOptions('Reporter', options, ['interval', 'node', 'timeout', 'after']);
    this.interval = checkMilliseconds('interval', options.interval ?? 1000);
    this.timeout = checkMilliseconds('timeout', options.timeout ?? 3000);
    this.node = checkText('node', options.node ?? defaultNodeName(), LIMITS.nodeLength);
    const { after } = options;
    if (after !== undefined && !(after instanceof Reporter && after.stopping)) {
      throw new TypeError('statman: after must be a Reporter on which stop() has been called');
    }
    this.reportedUntil = after?.reportedUntil ?? f64[CREATED_AT_F64]!;
    this.changes = new ChangeTracker(2 * this.interval + GRACE, after?.changes);
    this.cleanUps = [
      every(this.interval, () => this.reportInSlices()),
      addExitHook({ beforeExit: () => this.flushBeforeExit(), exit: () => this.reportAtExit() }),
    ];
  }

  /** Returns a function that unsubscribes. Subscribing twice is the same as once. */
  subscribe(subscriber: Subscriber): () => void {
    if (!this.subscriptions.has(subscriber)) {
      this.subscriptions.set(subscriber, new Subscription(subscriber));
    }
    return () => this.unsubscribe(subscriber);
  }

  unsubscribe(subscriber: Subscriber): void {
    this.subscriptions.delete(subscriber);
  }

  /** Reports now, and waits until subscribers have passed it on or `timeout` is up. Never rejects. */
  flush(): Promise<void> {
    if (this.stopping) return this.stopping;
    this.reportNow();
    return this.awaitSubscribers(true);
  }

  /** Flushes a last time, and ends. */
  stop(): Promise<void> {
    if (this.stopping) return this.stopping;
    this.stopping = this.flush();
    for (const cleanUp of this.cleanUps) cleanUp();
    this.changes.stop();
    this.subscriptions.clear();
    return this.stopping;
  }

  /** Only once: what subscribers start here empties the loop again, and would go on for ever. */
  private flushBeforeExit(): void {
    if (this.hasFlushedBeforeExit) return;
    this.hasFlushedBeforeExit = true;
    this.reportNow();
    void this.awaitSubscribers(false);
  }

  private reportAtExit(): void {
    this.reportNow(({ metrics, removed }) => metrics.length + removed.length > 0);
  }

  private reportNow(isWorthSending?: (changes: Changes) => boolean): void {
    if (this.isDelivering) return;
    this.reading?.finish();
    if (this.subscriptions.size > 0) new SlicedWork(this.report(true, isWorthSending)).finish();
  }

  /** With nobody to tell, the changes wait in the table for the next subscriber. */
  private reportInSlices(): void {
    if (this.subscriptions.size === 0 || this.reading?.isDone === false) return;
    this.reading = new SlicedWork(this.report(false));
    this.reading.start();
  }

  private *report(
    thorough: boolean,
    isWorthSending?: (changes: Changes) => boolean,
  ): Generator<void, void, undefined> {
    try {
      const changes = yield* this.changes.read(thorough);
      if (isWorthSending?.(changes) !== false) this.deliver(changes);
    } catch (error) {
      warnOnce('STATMAN_REPORTER', '', () => `a report failed with ${quoteError(error)}`);
    }
  }

  private deliver(changes: Changes): void {
    const { node, run, interval } = this;
    const end = wallTime();
    const start = Math.min(this.reportedUntil, end);
    this.reportedUntil = end;
    const report = { node, run, sequence: ++this.sequence, start, end, interval, ...changes };
    freezeReport(report);
    this.isDelivering = true;
    for (const subscription of [...this.subscriptions.values()]) subscription.deliver(report);
    this.isDelivering = false;
  }

  private async awaitSubscribers(keepAlive: boolean): Promise<void> {
    const flushes = [...this.subscriptions.values()].map((subscription) => subscription.flush());
    if (await waitAtMost(this.timeout, flushes, keepAlive)) return;
    warnOnce('STATMAN_TIMEOUT', '', () => {
      return `a subscriber took over ${this.timeout} ms to flush (see the Reporter's timeout)`;
    });
  }
}

/** So that a subscriber cannot change what the next one gets. */
export function freezeReport(report: Report): void {
  for (const rows of [report.metrics, report.levels, report.removed]) {
    for (const row of rows) Object.freeze(row);
    Object.freeze(rows);
  }
  Object.freeze(report);
}

export function defaultNodeName(): string {
  const named = environmentVariable('STATMAN_NODE');
  if (named !== undefined) return named;
  const os = hostProcess?.getBuiltinModule?.('node:os');
  return os ? `${os.hostname()}:${hostProcess?.pid ?? 0}` : randomId();
}

/** Not from `Math.random`: processes started with one seed must still differ. */
export function randomId(): string {
  const words = globalThis.crypto.getRandomValues(new Uint32Array(2));
  return Array.from(words, (word) => word.toString(16).padStart(8, '0')).join('');
}
