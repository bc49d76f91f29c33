import { drop, quote, warnOnce } from '@statman/core/internal';
import { hasMethod, inMicrotask, isObservable, isProxy } from '@statman/core/internal/recording';
import {
  isThenable,
  mayBePromise,
  NativePromise,
  whenSettled,
} from '@statman/core/internal/recording';
import type { OnSettled } from '@statman/core/internal/recording';
import { types } from '../engine-types';
import { originalOf, sourceOf, type Method } from '../functions';
import type { Probe } from '../probe';
import { followGenerator } from './generator';
import { removeCopy } from './intercept';
import { StartWatcher, UNMEASURED } from './lazy';
import { enderOf, type MeasuredCall } from './span';

/** Source whose last parameter has one of the usual names. */
const NAMES_CALLBACK = /^[^)]*\b(cb|callback|done)\s*(\)|=>)/;

/** Follows the results of one plain method that stand for work still to be done. */
export class ResultFollower {
  private readonly starts = new StartWatcher();
  private namesCallback: boolean | undefined;
  private hasWarnedOfCallback = false;

  constructor(
    private readonly method: Method,
    private readonly probe: Probe,
  ) {}

  /**
   * Sees to it that `span` is ended; false if the call is simply over. `restart` begins another
   * measurement of the call, which a lazy result gets when it is started.
   */
  follow(result: object, span: MeasuredCall, restart?: () => MeasuredCall): boolean {
    if (mayBePromise(result)) {
      const end = enderOf(span);
      if (whenSettled(result, end) || (removeCopy(result, 'then') && whenSettled(result, end))) {
        span.wait?.();
        return true;
      }
    } else if (types.isGeneratorObject(result)) {
      return followGenerator(result, () => enderOf(span), this.method);
    }
    return this.followForeign(result, span, restart);
  }

  /**
   * For a call that was given a function last, and is over. To see whether that has been called we
   * would have to pass another in its place, so this goes by looks: it gave no result, or a handle.
   */
  noteCallback(result: unknown): void {
    if (this.hasWarnedOfCallback || this.probe.recipe.callback !== undefined) return;
    this.namesCallback ??= NAMES_CALLBACK.test(sourceOf(originalOf(this.method)));
    const mayBeHandle = typeof result === 'object' && (isProxy(result) || !Array.isArray(result));
    if (result !== undefined && !(this.namesCallback && mayBeHandle)) return;
    this.hasWarnedOfCallback = true;
    const { subject, recipe } = this.probe;
    warnOnce('STATMAN_CALLBACK', subject, () => {
      return `${quote(subject)} seems to take a callback, but is measured only until it returns; give @${recipe.kind.name} callback: true to measure until its last argument is called, or callback: false if this is right`;
    });
  }

  private followForeign(result: object, span: MeasuredCall, restart?: () => MeasuredCall): boolean {
    const { lazy } = this.probe.recipe;
    const hasThen = isThenable(result, this.probe) || (lazy === true && isProxyWithThen(result));
    if (!hasThen && !isObservable(result)) {
      if (lazy !== false && hasMethod(result, Symbol.asyncIterator)) this.warnOfStream();
      return false;
    }
    const claimLate = lazy && restart ? () => start(restart(), hasThen) : undefined;
    if (
      hasThen &&
      isLibraryPromise(result) &&
      this.followPromise(result, enderOf(span), claimLate)
    ) {
      span.wait?.();
      return true;
    }
    if (lazy === false) return false;
    span.end(false, UNMEASURED);
    if (!claimLate || !this.starts.watch(result, claimLate)) this.dropCall();
    return true;
  }

  /**
   * A handler of ours would hide an unhandled rejection, so it joins the caller's. One that comes
   * late cannot tell when the promise settled, so only those within two microtasks count.
   */
  private followPromise(
    promise: object,
    onSettled: OnSettled,
    claimLate?: () => OnSettled,
  ): boolean {
    let unclaimed: OnSettled | undefined = onSettled;
    const take = (): OnSettled | undefined => {
      const end = unclaimed;
      unclaimed = undefined;
      return end;
    };
    if (!this.starts.watch(promise, () => take() ?? claimLate?.())) return false;
    inMicrotask(() => {
      inMicrotask(() => {
        if (unclaimed && !claimLate) this.dropCall();
        take()?.(false, UNMEASURED);
      });
    });
    return true;
  }

  private warnOfStream(): void {
    const { subject, recipe } = this.probe;
    warnOnce('STATMAN_NOT_FOLLOWED', subject, () => {
      return `${quote(subject)} returned a stream, but is measured only until it returns; measure the method that reads the stream, or give @${recipe.kind.name} lazy: false if this is right`;
    });
  }

  private dropCall(): void {
    const { subject, recipe } = this.probe;
    drop('STATMAN_NOT_FOLLOWED', subject, () => {
      return `${quote(subject)} returned a thenable or an Observable whose end cannot be seen safely, so the call is not measured; for a query or an Observable give @${recipe.kind.name} lazy: true, for a promise declare the method async, or give lazy: false to measure only until it returns`;
    });
  }
}

/** A subscription may be meant to last, so only a thenable can hang. */
function start(span: MeasuredCall, isThenable: boolean): OnSettled {
  if (isThenable) span.wait?.();
  return enderOf(span);
}

/** Such as Bluebird's, p-cancelable's or zone.js's: its work began with the call. */
function isLibraryPromise(thenable: object): boolean {
  if (isProxy(thenable)) return false;
  const isPromise = thenable instanceof Promise || thenable instanceof NativePromise;
  return isPromise || mayBePromise(thenable) || hasMethod(thenable, 'isPending');
}

/** Runs the proxy's trap, which `lazy: true` allows. */
function isProxyWithThen(result: object): boolean {
  try {
    return isProxy(result) && typeof Reflect.get(result, 'then') === 'function';
  } catch {
    return false;
  }
}
