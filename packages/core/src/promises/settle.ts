import { warnOnce } from '../thread/warnings';
import { inMicrotask, NativePromise, nativeThen } from './native-promise';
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
  readonly promise: Promise<unknown>;
  readonly prototype: object;
  readonly tripwire: object;
  readonly first: OnSettled;
  later: OnSettled[] | undefined;
  stopWatchingQuietly: (() => void) | undefined;
}

/** Lets a subclass put a private field, which the program cannot see, on an existing object. */
// eslint-disable-next-line @typescript-eslint/no-extraneous-class
export class Existing {
  constructor(object: object) {
    return object;
  }
}

/** Keeps a promise's watch in a private field of the promise, at a fraction of a WeakMap's cost. */
class Watched extends Existing {
  #watch: Watch | undefined;

  static get(promise: object): Watch | undefined {
    return #watch in promise ? promise.#watch : undefined;
  }

  static set(promise: object, watch: Watch | undefined): void {
    (#watch in promise ? promise : new Watched(promise)).#watch = watch;
  }
}

/** A tripwire's link to itself, quicker to read than a prototype. Other copies of statman have it too. */
const TRIPWIRE = Symbol.for('statman.tripwire');
const NATIVE_PROTOTYPE: object = NativePromise.prototype;
const NATIVE_TRIPWIRE = createTripwire(NATIVE_PROTOTYPE);
/** By the prototype that each extends; `null` where that prototype's promises may be lazy. */
const tripwires = new WeakMap<object, object | null>();
/** The promises that one queued microtask is to look at. */
const newlyWatched: Promise<unknown>[] = [];
let isAttaching = false;

/**
 * Calls back when a native promise settles, before those who await it go on. False, with nothing
 * done, if the promise has a `then` of its own, which may be what starts its work.
 */
export function whenSettled(promise: Promise<unknown>, onSettled: OnSettled): boolean {
  const known = Watched.get(promise);
  if (known) {
    (known.later ??= []).push(onSettled);
    return true;
  }
  const prototype = Object.getPrototypeOf(promise) as object | null;
  const tripwire = prototype && tripwireFor(prototype);
  if (!tripwire || Object.hasOwn(promise, 'then')) return false;
  try {
    Watched.set(promise, {
      promise,
      prototype,
      tripwire,
      first: onSettled,
      later: undefined,
      stopWatchingQuietly: undefined,
    });
  } catch {
    // Some engines give a frozen object no private field.
    return false;
  }
  // A frozen promise refuses, and is then watched quietly like one that nobody awaits.
  Reflect.setPrototypeOf(promise, tripwire);
  if (newlyWatched.push(promise) === 1) inMicrotask(checkNewlyWatched);
  return true;
}

/**
 * The cheap way for the promise of an async function, which nobody else has seen: the promise
 * returned can stand in for it.
 */
export function afterSettled<Value>(fresh: Promise<Value>, onSettled: OnSettled): Promise<Value> {
  return nativeThen.call(
    fresh,
    (value: Value) => {
      onSettled(false, value);
      return value;
    },
    (error: unknown) => {
      onSettled(true, error);
      throw error;
    },
  ) as Promise<Value>;
}

function tripwireFor(prototype: object): object | null {
  if (prototype === NATIVE_PROTOTYPE) return NATIVE_TRIPWIRE;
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
  const tripwire = Object.create(prototype, {
    constructor: {
      configurable: true,
      get(this: Promise<unknown>): unknown {
        // For our own handler `then` makes a plain promise, so we never run a subclass's code.
        if (isAttaching) return NativePromise;
        const watch = Watched.get(this);
        if (watch) attach(watch);
        if (prototype === NATIVE_PROTOTYPE) return prototype.constructor;
        return Reflect.get(prototype, 'constructor', this);
      },
      set(this: object, value: unknown) {
        Reflect.set(prototype, 'constructor', value, this);
      },
    },
  }) as object;
  return Object.defineProperty(tripwire, TRIPWIRE, { value: tripwire });
}

/** For when a handler of ours changes nothing: another is on its way, or there is no rejection. */
function attach(watch: Watch): void {
  // Only a plain promise can do without the tripwire here, and `then` is quicker that way.
  const isPlain = watch.tripwire === NATIVE_TRIPWIRE;
  if (isPlain) release(watch);
  isAttaching = true;
  try {
    void nativeThen.call(
      watch.promise,
      (value) => notify(watch, false, value),
      (error) => notify(watch, true, error),
    );
  } catch {
    // Only a subclass that refused the tripwire and cannot be constructed by `then` gets here.
    notify(watch, false, undefined);
  }
  isAttaching = false;
  if (!isPlain) release(watch);
}

/** The check takes a second microtask, since an async function that returns the promise needs one. */
function checkNewlyWatched(): void {
  for (const promise of newlyWatched) if (Watched.get(promise)) checkSoon(promise);
  // Unlike setting the length, this keeps the array's storage.
  while (newlyWatched.pop());
}

function checkSoon(promise: Promise<unknown>): void {
  inMicrotask(() => {
    const watch = Watched.get(promise);
    if (!watch) return;
    const state = peek(promise);
    if (state === 'fulfilled') {
      attach(watch);
    } else if (state === 'rejected') {
      release(watch);
      notify(watch, true, undefined);
    } else if (state === 'pending') {
      watch.stopWatchingQuietly ??= watchQuietly(promise, checkSoon);
    } else {
      warnOnce('STATMAN_NOT_FOLLOWED', '', () => {
        return 'in this runtime a call ends only once its promise is awaited; declare the method async';
      });
    }
  });
}

function release({ promise, prototype, tripwire, stopWatchingQuietly }: Watch): void {
  Watched.set(promise, undefined);
  stopWatchingQuietly?.();
  if ((promise as { [TRIPWIRE]?: object })[TRIPWIRE] === tripwire)
    Reflect.setPrototypeOf(promise, prototype);
}

function notify({ first, later }: Watch, failed: boolean, outcome: unknown): void {
  first(failed, outcome);
  if (later) for (const listener of later) listener(failed, outcome);
}
