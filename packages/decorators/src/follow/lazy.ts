import type { OnSettled } from '@statman/core/internal';
import type { Method } from '../functions';
import { intercept } from './intercept';

type Begin = () => OnSettled;
type Callbacks = Partial<Record<'next' | 'error' | 'complete' | 'add', Method>>;

/**
 * Measures the lazy results of one method from when their holder starts them. It never starts one:
 * it stands in front of their `then` or `subscribe`.
 */
export class LazyFollower {
  /** The latest call to return each object. One that is returned again is intercepted only once. */
  private readonly calls = new WeakMap<object, Begin | undefined>();

  /** False if the result is neither a thenable nor an Observable, or cannot be intercepted. */
  follow(result: unknown, begin: Begin): boolean {
    if (Object(result) !== result) return false;
    const target = result as Record<string, unknown>;
    try {
      if (!this.calls.has(target) && !this.intercept(target)) return false;
    } catch {
      return false;
    }
    this.calls.set(target, begin);
    return true;
  }

  private intercept(target: Record<string, unknown>): boolean {
    if (typeof target.then === 'function') {
      return intercept(target, 'then', (then, receiver, args) => {
        const begin = this.calls.get(target);
        this.calls.set(target, undefined);
        if (!begin) return Reflect.apply(then, receiver, args);
        return measure(begin, (end) => Reflect.apply(then, receiver, reportingHandlers(args, end)));
      });
    }
    if (typeof target.subscribe !== 'function' || typeof target.lift !== 'function') return false;
    return intercept(target, 'subscribe', (subscribe, receiver, args) => {
      return measure(this.calls.get(target)!, (end) => {
        const subscription = subscribe.call(receiver, reportingObserver(args, end)) as Callbacks;
        // A teardown runs on completion and on unsubscribing, and at once if either has happened.
        subscription.add?.(() => end(false, undefined));
        return subscription;
      });
    });
  }
}

/** Lets `start` end the measurement any number of times, of which the first counts. */
function measure(begin: Begin, start: (end: OnSettled) => unknown): unknown {
  let end: OnSettled | undefined = begin();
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
    (value: unknown) => {
      end(false, value);
      return typeof onValue === 'function' ? (onValue as Method)(value) : value;
    },
    reportingErrors(onError, undefined, end),
    ...rest,
  ];
}

/** Throwing again is how both a promise and RxJS pass on an error that has no handler. */
function reportingErrors(handler: unknown, receiver: unknown, end: OnSettled): Method {
  return (error) => {
    end(true, error);
    if (typeof handler !== 'function') throw error;
    return (handler as Method).call(receiver, error);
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
