import { checkMilliseconds, checkOptions, checkText } from '../base/checks';
import { hasNews } from '../frames/frame';
import { LIMITS, MAX_DELAY } from '../base/limits';
import { CREATED_AT_F64 } from '../memory/layout';
import { f64 } from '../memory/memory';
import { setTimer } from '../thread/clock';
import { warnOnce } from '../thread/warnings';
import { ChangeTracker } from './changes';
import { addExitHook } from './exit';
import { defaultNodeName } from './identity';
import { runObservers } from './observers';
import { momentAt, Publisher } from './publisher';
import type { Subscriber } from '../model/report';
import { waitAtMost } from './wait';

export interface ReporterOptions {
  /** The ms between reports; 1000 by default. */
  readonly interval?: number;
  /** This process's name in reports. By default `STATMAN_NODE`, or else `<host name>:<pid>`. */
  readonly node?: string;
  /** The name of the service that this process belongs to. An aggregator keeps services apart. */
  readonly service?: string;
  /** The version of the program, such as a release or a commit. */
  readonly version?: string;
  /** The most ms that `flush` and `stop` wait for subscribers; 3000 by default. */
  readonly timeout?: number;
  /** A stopped reporter to carry on from, so that nothing is reported twice. */
  readonly after?: Reporter;
}

/** How long past two intervals removed series wait for a first or a new subscriber, in ms. */
const GRACE = 10_000;

/**
 * Gives its subscribers what changed, on all threads, at every interval. The first report has
 * everything since the process started. It does no work without a subscriber, never keeps the
 * process alive, and reports once more when the process ends.
 */
export class Reporter {
  readonly node: string;
  readonly interval: number;
  private readonly timeout: number;
  private readonly publisher: Publisher;
  private readonly changes: ChangeTracker;
  private readonly removeExitHook: () => void;

  private cancelIdleTimer: (() => void) | undefined;
  private stopping: Promise<void> | undefined;
  /** Set once the last report has been made, which may be a while after `stop` was called. */
  private ending: Promise<void> | undefined;

  constructor(options: ReporterOptions = {}) {
    checkOptions('Reporter', options, [
      'interval',
      'node',
      'service',
      'version',
      'timeout',
      'after',
    ]);
    this.interval = checkMilliseconds('interval', options.interval ?? 1000);
    this.timeout = checkMilliseconds('timeout', options.timeout ?? 3000);
    this.node = checkText('node', options.node ?? defaultNodeName(), LIMITS.nodeLength);
    const { service, version, after } = options;
    if (service !== undefined) checkText('service', service, LIMITS.nodeLength);
    if (version !== undefined) checkText('version', version, LIMITS.versionLength);
    if (after !== undefined && !(after instanceof Reporter && after.stopping)) {
      throw new TypeError('statman: after must be a Reporter on which stop() has been called');
    }
    void after?.end();
    const { node, interval } = this;
    this.changes = new ChangeTracker(interval, after?.changes);
    this.publisher = new Publisher(
      { node, service, version, interval },
      (thorough) => this.changes.read(thorough),
      after?.publisher.reportedUntil ?? momentAt(f64[CREATED_AT_F64]),
      () => runObservers(false, interval / 2),
    );
    this.removeExitHook = addExitHook({
      flush: () => this.flush(),
      beforeExit: () => void this.reportThen(false, () => this.awaitSubscribers(false)),
      exit: () => {
        void this.observe(false);
        this.publisher.reportNow(hasNews);
      },
    });
    this.releaseIfIdle();
  }

  /** Returns a function that unsubscribes. Subscribing twice is the same as once. */
  subscribe(subscriber: Subscriber): () => void {
    this.publisher.subscribe(subscriber);
    this.cancelIdleTimer?.();
    if (this.ending) this.publisher.unsubscribeAll();
    else this.changes.holdRemoved();
    return () => this.unsubscribe(subscriber);
  }

  unsubscribe(subscriber: Subscriber): void {
    this.publisher.unsubscribe(subscriber);
    this.releaseIfIdle();
  }

  /** Reports now, and waits until subscribers have passed it on or `timeout` is up. Never rejects. */
  flush(): Promise<void> {
    if (this.stopping) return this.stopping;
    return this.reportThen(true, () => this.awaitSubscribers(true));
  }

  /** Flushes a last time, and ends. */
  stop(): Promise<void> {
    return (this.stopping ??= this.reportThen(true, () => this.end()));
  }

  private end(): Promise<void> {
    if (this.ending) return this.ending;
    this.ending = this.awaitSubscribers(true);
    this.removeExitHook();
    this.cancelIdleTimer?.();
    this.changes.releaseRemoved();
    this.publisher.unsubscribeAll();
    return this.ending;
  }

  private observe(keepAlive: boolean): Promise<unknown> | undefined {
    return this.publisher.hasSubscribers ? runObservers(keepAlive, this.timeout) : undefined;
  }

  /** Reports at once, as a caller may not be able to wait, and again when async observers are done. */
  private reportThen(keepAlive: boolean, next: () => Promise<void>): Promise<void> {
    const observing = this.observe(keepAlive);
    this.publisher.reportNow();
    if (!observing) return next();
    return observing.then(() => {
      this.publisher.reportNow();
      return next();
    });
  }

  /** A reporter without subscribers reads nothing, and so must not hold removed series for long. */
  private releaseIfIdle(): void {
    this.cancelIdleTimer?.();
    if (this.publisher.hasSubscribers || this.ending) return;
    const wait = Math.min(2 * this.interval + GRACE, MAX_DELAY);
    this.cancelIdleTimer = setTimer(() => this.changes.releaseRemoved(), wait);
  }

  private async awaitSubscribers(keepAlive: boolean): Promise<void> {
    if (await waitAtMost(this.timeout, this.publisher.flush(), keepAlive)) return;
    warnOnce('STATMAN_TIMEOUT', '', () => {
      return `a subscriber took over ${this.timeout} ms to flush (see the Reporter's timeout)`;
    });
  }
}
