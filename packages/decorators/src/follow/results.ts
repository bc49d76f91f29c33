import { drop, quote } from '@statman/core/internal';
import { hasMethod, inMicrotask, isProxy, isThenable } from '@statman/core/internal/recording';
import { mayBePromise, NativePromise, whenSettled } from '@statman/core/internal/recording';
import type { OnSettled } from '@statman/core/internal/recording';
import { types } from '../engine-types';
import type { Method } from '../functions';
import type { SeriesFinder } from '../recipe';
import { followGenerator } from './generator';
import { removeCopy } from './intercept';
import { StartWatcher, UNMEASURED } from './lazy';

/** Follows the results of one plain method that stand for work still to be done. */
export class ResultFollower {
  private readonly starts = new StartWatcher();

  constructor(
    private readonly method: Method,
    private readonly probe: SeriesFinder<unknown>,
  ) {}

  /**
   * Sees to it that `end` is called; false if the call is simply over. `restart` begins another
   * measurement of the call, which a lazy result gets when it is started.
   */
  follow(result: object, end: OnSettled, restart?: () => OnSettled): boolean {
    if (mayBePromise(result)) {
      if (whenSettled(result, end) || (removeCopy(result, 'then') && whenSettled(result, end)))
        return true;
    } else if (types.isGeneratorObject(result)) {
      return followGenerator(result, () => end, this.method);
    }
    return this.followForeign(result, end, restart);
  }

  private followForeign(result: object, end: OnSettled, restart?: () => OnSettled): boolean {
    const { lazy } = this.probe.recipe;
    const hasThen = isThenable(result, this.probe) || (lazy === true && isProxyWithThen(result));
    if (!hasThen && !(hasMethod(result, 'lift') && hasMethod(result, 'subscribe'))) return false;
    const claimLate = lazy ? restart : undefined;
    if (hasThen && isLibraryPromise(result) && this.followPromise(result, end, claimLate))
      return true;
    if (lazy === false) return false;
    end(false, UNMEASURED);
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

  private dropCall(): void {
    const { key, recipe } = this.probe;
    // Without the suffix, so that a method with two decorators is warned of once.
    const suffix = `.${recipe.kind.suffix}`;
    const subject = key.endsWith(suffix) ? key.slice(0, -suffix.length) : key;
    drop('STATMAN_NOT_FOLLOWED', subject, () => {
      return `${quote(subject)} returned a thenable or an Observable whose end cannot be seen safely, so the call is not measured; for a query or an Observable give @${recipe.kind.name} lazy: true, for a promise declare the method async, or give lazy: false to measure only until it returns`;
    });
  }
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
