import { hostProcess } from '../host';
import { peek, watchQuietly } from './quiet-promise';

// How to learn when a promise settles without changing what the program sees.
//
// A handler of ours marks a promise as handled, which would swallow its `unhandledRejection`. A
// derived promise lacks the original's identity and members, and its rejection crashes a process
// that had handled the original. So the caller gets the original, and ours joins the caller's own
// handler. `then` and `await` both read `constructor`; until they do, the promise has a tripwire:
// an extra prototype with a getter for it. (A getter on the promise, or on `Promise.prototype`,
// would switch off V8's fast paths for all promises.) One that nobody awaits is watched quietly.

/** Must not throw. `outcome` is the value or the error; `undefined` for an error nobody awaited. */
export type OnSettled = (failed: boolean, outcome: unknown) => void;

interface Watch {
  readonly prototype: object;
  readonly tripwire: object;
  readonly listeners: OnSettled[];
  stopWatchingQuietly: (() => void) | undefined;
}

const types = hostProcess?.getBuiltinModule?.('node:util').types;
const watches = new WeakMap<object, Watch>();
/** By the prototype that each extends; `null` where that prototype's promises are lazy. */
const tripwires = new WeakMap<object, object | null>();
/** Its `then` queues a microtask that fake timers leave alone. */
const resolved = Promise.resolve();
let isAttaching = false;

/** True for a native promise of any realm, without running a getter or a proxy's trap. */
export const mayBePromise: (value: unknown) => value is Promise<unknown> =
  types?.isPromise ?? ((value) => value instanceof Promise);

/**
 * Calls back when a native promise settles, before those who await it go on. False, with nothing
 * done, if the promise has a `then` of its own, which may be what starts its work.
 */
export function whenSettled(promise: Promise<unknown>, onSettled: OnSettled): boolean {
  const known = watches.get(promise);
  if (known) {
    known.listeners.push(onSettled);
    return true;
  }
  const prototype = Object.getPrototypeOf(promise) as object | null;
  const tripwire = prototype && tripwireFor(prototype);
  if (!tripwire || Object.hasOwn(promise, 'then')) return false;
  watches.set(promise, {
    prototype,
    tripwire,
    listeners: [onSettled],
    stopWatchingQuietly: undefined,
  });
  // A frozen promise refuses, and is then watched quietly like one that nobody awaits.
  Reflect.setPrototypeOf(promise, tripwire);
  // Two microtasks, since an async function that returns the promise attaches only after one.
  void resolved.then(() => {
    if (watches.has(promise)) checkSoon(promise);
  });
  return true;
}

/**
 * The cheap way for the promise of an async function, which nobody else has seen: the promise
 * returned can stand in for it.
 */
export function afterSettled<Value>(fresh: Promise<Value>, onSettled: OnSettled): Promise<Value> {
  return fresh.then(
    (value) => {
      onSettled(false, value);
      return value;
    },
    (error: unknown) => {
      onSettled(true, error);
      throw error;
    },
  );
}

/** Whether `fn` is declared `async`, and so makes a new promise for each call. */
export function isAsyncFunction(fn: unknown): boolean {
  return types?.isAsyncFunction(fn) ?? false;
}

function tripwireFor(prototype: object): object | null {
  let tripwire = tripwires.get(prototype);
  if (tripwire === undefined) {
    tripwire = overridesThen(prototype) ? null : createTripwire(prototype);
    tripwires.set(prototype, tripwire);
  }
  return tripwire;
}

/** In any realm, a chain with only the native `then` has exactly one. */
function overridesThen(prototype: object): boolean {
  let count = 0;
  for (let link: object | null = prototype; link; link = Reflect.getPrototypeOf(link)) {
    if (Object.hasOwn(link, 'then')) count++;
  }
  return count !== 1;
}

function createTripwire(prototype: object): object {
  return Object.create(prototype, {
    constructor: {
      configurable: true,
      get(this: Promise<unknown>): unknown {
        // With no constructor `then` makes a plain promise, so we never run a subclass's code.
        if (isAttaching) return undefined;
        attach(this);
        return Reflect.get(prototype, 'constructor', this);
      },
      set(this: object, value: unknown) {
        Reflect.set(prototype, 'constructor', value, this);
      },
    },
  }) as object;
}

/** For when a handler of ours changes nothing: another is on its way, or there is no rejection. */
function attach(promise: Promise<unknown>): void {
  const watch = watches.get(promise);
  if (!watch) return;
  isAttaching = true;
  try {
    void Promise.prototype.then.call(
      promise,
      (value) => notify(watch, false, value),
      (error) => notify(watch, true, error),
    );
  } catch {
    // Only a subclass that refused the tripwire and cannot be constructed by `then` gets here.
    notify(watch, false, undefined);
  } finally {
    isAttaching = false;
  }
  release(promise, watch);
}

function checkSoon(promise: Promise<unknown>): void {
  void resolved.then(() => {
    const watch = watches.get(promise);
    if (!watch) return;
    const state = peek(promise);
    if (state === 'fulfilled') {
      attach(promise);
    } else if (state === 'rejected') {
      release(promise, watch);
      notify(watch, true, undefined);
    } else if (state === 'pending') {
      watch.stopWatchingQuietly ??= watchQuietly(promise, checkSoon);
    }
  });
}

function release(promise: Promise<unknown>, watch: Watch): void {
  watches.delete(promise);
  watch.stopWatchingQuietly?.();
  if (Object.getPrototypeOf(promise) === watch.tripwire) {
    Reflect.setPrototypeOf(promise, watch.prototype);
  }
}

function notify({ listeners }: Watch, failed: boolean, outcome: unknown): void {
  for (const listener of listeners) listener(failed, outcome);
}
