import { mayBePromise, whenSettled, type OnSettled } from '@statman/core/internal/recording';
import type { Method } from '../functions';
import { intercept } from './intercept';

/** Given as the outcome to end a measurement that must not be recorded. */
export const UNMEASURED = Symbol('unmeasured');

/** Gives the function that ends a call's measurement, or nothing if the call no longer wants one. */
export type Claim = () => OnSettled | undefined;

type Callbacks = Partial<Record<'next' | 'error' | 'complete' | 'add', Method>>;
type Startable = Partial<Record<string, Method>>;

/** For an object that is returned again and again, and never started. */
const MAX_WAITING_CALLS = 1000;

/**
 * Sees the results of one method being started by their holder. It never starts one: it stands in
 * front of their `then` or `subscribe`. Each call that returned an object gets one of its starts.
 */
export class StartWatcher {
  private readonly waiting = new WeakMap<object, Claim[]>();

  /** False if the result cannot be intercepted. */
  watch(result: object, claim: Claim): boolean {
    let claims = this.waiting.get(result);
    if (!claims) {
      claims = [];
      if (!interceptStarts(result, claims)) return false;
      this.waiting.set(result, claims);
    }
    if (claims.push(claim) > MAX_WAITING_CALLS) claims.shift();
    return true;
  }
}

function interceptStarts(target: Startable, claims: Claim[]): boolean {
  // One way to start may call another, as Mongoose's `then` calls `exec`.
  let isStarting = false;
  const onStart = (name: string, start: Start): boolean =>
    intercept(target, name, (original, receiver, args) => {
      let end;
      while (!isStarting && !end && claims.length > 0) end = claims.pop()!();
      if (!end) return Reflect.apply(original, receiver, args);
      isStarting = true;
      try {
        return measure(end, (endOnce) => start(original, receiver as Startable, args, endOnce));
      } finally {
        isStarting = false;
      }
    });
  // These need not go through `then`, but can be made to.
  const viaThen = (name: string): boolean =>
    intercept(target, name, (original, receiver, args) => {
      if (isStarting || claims.length === 0) return Reflect.apply(original, receiver, args);
      const promise = (receiver as Startable).then!() as Startable;
      return Reflect.apply(promise[name]!, promise, args);
    });
  const has = (name: string): boolean => typeof target[name] === 'function';
  try {
    if (!has('then')) return onStart('subscribe', startBySubscribe);
    if (has('exec')) onStart('exec', startByExec);
    ['catch', 'finally'].filter(has).forEach(viaThen);
    return onStart('then', startByThen);
  } catch {
    return false;
  }
}

type Start = (original: Method, receiver: Startable, args: unknown[], end: OnSettled) => unknown;

const startByThen: Start = (then, receiver, args, end) => {
  const handlers = reportingHandlers(args, end);
  if (typeof receiver.isCancelled !== 'function') return Reflect.apply(then, receiver, handlers);
  // A Bluebird promise that is cancelled calls no handler but those of `finally`.
  const promise = Reflect.apply(then, receiver, handlers) as Startable;
  return promise.finally!(() => end(true, undefined));
};

const startByExec: Start = (exec, receiver, args, end) => {
  const promise = Reflect.apply(exec, receiver, args);
  if (!mayBePromise(promise) || !whenSettled(promise, end)) end(false, UNMEASURED);
  return promise;
};

const startBySubscribe: Start = (subscribe, receiver, args, end) => {
  const subscription = subscribe.call(receiver, reportingObserver(args, end)) as Callbacks;
  // A teardown runs on completion and on unsubscribing, and at once if either has happened.
  subscription.add?.(() => end(false, undefined));
  return subscription;
};

/** Lets `start` end the measurement any number of times, of which the first counts. */
function measure(onSettled: OnSettled, start: (end: OnSettled) => unknown): unknown {
  let end: OnSettled | undefined = onSettled;
  const endOnce: OnSettled = (failed, outcome) => {
    end?.(failed, outcome);
    end = undefined;
  };
  try {
    return start(endOnce);
  } catch (error) {
    endOnce(true, error);
    throw error;
  }
}

function reportingHandlers([onValue, onError, ...rest]: unknown[], end: OnSettled): unknown[] {
  return [
    function (this: unknown, value: unknown) {
      end(false, value);
      return typeof onValue === 'function' ? (onValue as Method).call(this, value) : value;
    },
    reportingErrors(onError, undefined, end),
    ...rest,
  ];
}

/** Throwing again is how both a promise and RxJS pass on an error that has no handler. */
function reportingErrors(handler: unknown, receiver: unknown, end: OnSettled): Method {
  return function (error) {
    end(true, error);
    if (typeof handler !== 'function') throw error;
    return (handler as Method).call(receiver ?? this, error);
  };
}

function reportingObserver([first, error, complete]: unknown[], end: OnSettled): object {
  const isObserver = typeof first === 'object' && first !== null;
  const observer = (isObserver ? first : { next: first, error, complete }) as Callbacks;
  if (typeof observer.add !== 'function') {
    return {
      next: (value: unknown) => observer.next?.(value),
      error: reportingErrors(observer.error, observer, end),
      complete: () => observer.complete?.(),
    };
  }
  // An operator's Subscriber must reach the source itself, or it could not stop a synchronous one.
  intercept(observer, 'error', (original, receiver, [reason]) => {
    return reportingErrors(original, receiver, end)(reason);
  });
  return observer;
}
