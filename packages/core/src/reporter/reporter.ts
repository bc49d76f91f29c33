import { checkMilliseconds, checkOptions, checkText, quoteError } from '../checks';
import { every } from '../clock';
import { LIMITS } from '../limits';
import { SlicedWork } from '../slices';
import { CREATED_AT_F64 } from '../table/layout';
import { f64 } from '../table/memory';
import { warnOnce } from '../warnings';
import { ChangeTracker, type Changes } from './changes';
import { addExitHook } from './exit';
import { defaultNodeName } from './identity';
import { Publisher } from './publisher';
import type { Subscriber } from './report';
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
  private readonly publisher: Publisher;
  private readonly changes: ChangeTracker;
  private readonly cleanUps: (() => void)[];

  private reading: SlicedWork | undefined;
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
    const since = after?.publisher.reportedUntil ?? f64[CREATED_AT_F64]!;
    this.publisher = new Publisher(this.node, this.interval, since);
    this.changes = new ChangeTracker(2 * this.interval + GRACE, after?.changes);
    this.cleanUps = [
      every(this.interval, () => this.reportInSlices()),
      addExitHook({ beforeExit: () => this.flushBeforeExit(), exit: () => this.reportAtExit() }),
    ];
  }

  /** Returns a function that unsubscribes. Subscribing twice is the same as once. */
  subscribe(subscriber: Subscriber): () => void {
    this.publisher.subscribe(subscriber);
    return () => this.unsubscribe(subscriber);
  }

  unsubscribe(subscriber: Subscriber): void {
    this.publisher.unsubscribe(subscriber);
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
    this.publisher.unsubscribeAll();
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
    if (this.publisher.isPublishing) return;
    this.reading?.finish();
    if (this.publisher.hasSubscribers) new SlicedWork(this.report(true, isWorthSending)).finish();
  }

  /** With nobody to tell, the changes wait in the table for the next subscriber. */
  private reportInSlices(): void {
    if (!this.publisher.hasSubscribers || this.reading?.isDone === false) return;
    this.reading = new SlicedWork(this.report(false));
    this.reading.start();
  }

  private *report(
    thorough: boolean,
    isWorthSending?: (changes: Changes) => boolean,
  ): Generator<void, void, undefined> {
    try {
      const changes = yield* this.changes.read(thorough);
      if (isWorthSending?.(changes) !== false) this.publisher.publish(changes);
    } catch (error) {
      warnOnce('STATMAN_REPORTER', '', () => `a report failed with ${quoteError(error)}`);
    }
  }

  private async awaitSubscribers(keepAlive: boolean): Promise<void> {
    if (await waitAtMost(this.timeout, this.publisher.flush(), keepAlive)) return;
    warnOnce('STATMAN_TIMEOUT', '', () => {
      return `a subscriber took over ${this.timeout} ms to flush (see the Reporter's timeout)`;
    });
  }
}
