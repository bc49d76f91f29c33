import type { AsyncResource } from 'node:async_hooks';
import { now } from '@statman/core/internal';
import { breakdowns, keepsExemplars } from '@statman/core/internal/recording';
import type { Cohort, HistogramSeries, RunningCalls } from '@statman/core/internal/recording';
import { noteFailure } from './failure';
import { warnOfFault, type Method } from './patch';
import type { Server } from './server';
import type { Statement } from './statement';

/** A query or a wait. Make it in its caller's async context. Only its first end counts. */
export abstract class Call {
  private isOpen = true;
  private readonly cohort: Cohort | undefined;
  private readonly breakdown = breakdowns.find?.();
  /** For its exemplar: an answer comes in the async context of whoever opened the connection. */
  private readonly caller: AsyncResource | undefined = keepsExemplars()
    ? new (process.getBuiltinModule('node:async_hooks').AsyncResource)('statman.database.call')
    : undefined;

  constructor(
    protected readonly source: string,
    running: RunningCalls | undefined,
    private readonly startedAt = now(),
  ) {
    this.cohort = running?.enter(startedAt);
  }

  /** Never throws. It has failed if there is an `error`. */
  end(error?: unknown, value?: unknown): void {
    if (!this.close()) return;
    const milliseconds = now() - this.startedAt;
    this.breakdown?.add(this.source, milliseconds);
    if (!this.caller) this.record(error, value, milliseconds);
    else this.caller.runInAsyncScope(() => this.record(error, value, milliseconds));
  }

  /** For what turns out to be no call to count. */
  cancel(): void {
    if (this.close()) this.breakdown?.cancel?.();
  }

  /** Calls the driver. A call that it refuses by throwing has not begun. */
  start(original: Method, receiver: unknown, args: unknown[]): unknown {
    try {
      return original.apply(receiver, args);
    } catch (error) {
      this.cancel();
      throw error;
    }
  }

  /**
   * Gives a promise to return in place of the driver's. A handler on that one would swallow its
   * `unhandledRejection`, which this one raises instead.
   */
  endWith(promise: unknown): unknown {
    return (promise as PromiseLike<unknown>).then(
      (value) => {
        this.end(undefined, value);
        return value;
      },
      (error: unknown) => {
        this.end(error ?? new Error());
        throw error;
      },
    );
  }

  /** Deals with the outcome, and gives the series that the time belongs in. */
  protected abstract conclude(error: unknown, value: unknown): HistogramSeries | undefined;

  private record(error: unknown, value: unknown, milliseconds: number): void {
    try {
      this.conclude(error, value)?.record(milliseconds / 1000);
    } catch (fault) {
      warnOfFault(fault);
    }
  }

  protected close(): boolean {
    if (!this.isOpen) return false;
    this.isOpen = false;
    this.cohort?.leave();
    return true;
  }
}

/** Gives a callback that ends a call, and then goes on in the request that is running now. */
export function endingBefore(callback: unknown, call: Pick<Call, 'end'>): Method {
  const next = breakdowns.bind?.(callback as Method) ?? (callback as Method);
  return function (...args) {
    call.end(args[0], args[1]);
    return next.apply(this, args);
  };
}

/** A query, a command or a batch of commands. */
export class Operation extends Call {
  /** A blocking command's time says nothing of the server, so it is neither timed nor ever hung. */
  constructor(
    /** In a cluster, this is known only once a node has been chosen. */
    public server: Server,
    private readonly statement: Statement,
    private readonly isBlocking = false,
  ) {
    super(statement.source, isBlocking ? undefined : statement.running);
  }

  protected conclude(error: unknown): HistogramSeries | undefined {
    const failure = error ? noteFailure(this.server.system, this.source, error) : undefined;
    return this.isBlocking ? undefined : this.server.durations(this.statement, failure);
  }
}
