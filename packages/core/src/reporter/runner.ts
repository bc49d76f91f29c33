import { quote, quoteError } from '../base/checks';
import { counter } from '../recording/declare';
import { now, setTimer } from '../thread/clock';
import { warnOnce } from '../thread/warnings';

const ERRORS_KEY = 'statman.poller.errors';

/** One call of a user's callback. Once it has ended, whatever it still does is ignored. */
export class Invocation {
  /** Gets the result, if that comes in time. If it throws, the invocation has failed. */
  onResult: ((result: unknown) => void) | undefined;
  /** The callback threw, rejected or timed out. */
  onFailure: (() => void) | undefined;
  hasEnded = false;
  /** Resolves at the end of an invocation whose callback gave a promise. */
  ended: Promise<void> | undefined;
  readonly startedAt = now();
  private controller: AbortController | undefined;
  private onEnd: (() => void) | undefined;

  /** Aborts at a timeout or a cancellation. Few callbacks ask for it, so it is made late. */
  get signal(): AbortSignal {
    return (this.controller ??= new AbortController()).signal;
  }

  expireAfter(timeout: number, expire: () => void): void {
    const cancel = setTimer(expire, timeout);
    this.ended = new Promise((resolve) => {
      this.onEnd = () => {
        cancel();
        resolve();
      };
    });
  }

  end(): void {
    this.hasEnded = true;
    this.onEnd?.();
  }

  abort(reason?: unknown): void {
    this.end();
    (this.controller ??= new AbortController()).abort(reason);
  }
}

export interface RunnerOptions {
  readonly name: string;
  /** In ms. */
  readonly timeout: number;
  /** The user's, in place of the warning. */
  readonly onError?: (error: unknown) => unknown;
}

/**
 * Runs a user's callback, which may be async, one invocation at a time. A failure is counted and
 * warned of, and never thrown. It does not keep the process alive.
 */
export class Runner {
  private latest: Invocation | undefined;
  private hasWarned = false;

  constructor(
    /** How a warning speaks of the callback, before its name: "the poller". */
    private readonly title: string,
    private readonly options: RunnerOptions,
  ) {}

  /** The invocation in progress. */
  get invocation(): Invocation | undefined {
    return this.latest?.hasEnded === false ? this.latest : undefined;
  }

  /** Does nothing while an invocation is in progress. */
  start(callback: (invocation: Invocation) => unknown): void {
    if (this.invocation) return;
    const invocation = (this.latest = new Invocation());
    const fail = (error: unknown): void => this.fail(invocation, error, 'error');
    const succeed = (result: unknown): void => {
      if (!invocation.hasEnded) invocation.onResult?.(result);
      invocation.end();
    };
    try {
      const result = callback(invocation) as Partial<PromiseLike<unknown>> | null | undefined;
      if (typeof result?.then === 'function') Promise.resolve(result).then(succeed).catch(fail);
      else succeed(result);
    } catch (error) {
      fail(error);
    }
    if (invocation.hasEnded) return;
    const { timeout } = this.options;
    invocation.expireAfter(timeout, () => {
      const error = new DOMException(`no result within ${timeout} ms`, 'TimeoutError');
      this.fail(invocation, error, 'timeout');
      invocation.abort(error);
    });
  }

  private fail(invocation: Invocation, error: unknown, reason: 'error' | 'timeout'): void {
    if (invocation.hasEnded) return;
    invocation.end();
    const { name, onError } = this.options;
    const report = async (): Promise<void> => {
      invocation.onFailure?.();
      countFailedRun(name, reason);
      if (onError) await onError(error);
      else this.warn(this.title, error);
    };
    report().catch((own: unknown) => this.warn(`the onError of ${this.title}`, own));
  }

  private warn(title: string, error: unknown): void {
    if (this.hasWarned) return;
    this.hasWarned = true;
    // Anonymous pollers share a name, so the cause tells their warnings apart.
    const [name, cause] = [quote(this.options.name), quoteError(error)];
    warnOnce('STATMAN_POLLER_FAILED', `${name} ${cause}`, () => {
      return `${title} ${name} failed with ${cause}; it will run again, and its failures are counted in ${ERRORS_KEY}`;
    });
  }
}

function countFailedRun(poller: string, reason: string): void {
  const description = 'Runs of a poller that threw, rejected or timed out';
  try {
    counter(ERRORS_KEY, { labels: ['poller', 'reason'], description })
      .with({ poller, reason })
      .inc();
  } catch {
    // The program has declared that key in another way.
  }
}
