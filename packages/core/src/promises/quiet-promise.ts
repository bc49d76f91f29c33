import { now, setTimer } from '../thread/clock';
import { builtinModule } from '../base/host';

// Node's two ways to look at a promise without marking it as handled.

type Listener = (promise: Promise<unknown>) => void;

/** Shows a promise's state and as little as possible of its value, whatever the user's defaults. */
const STATE_ONLY = {
  depth: 0,
  colors: false,
  customInspect: false,
  getters: false,
  showHidden: false,
  sorted: false,
  showProxy: false,
  maxArrayLength: 0,
  maxStringLength: 0,
};

/** How late a polled promise may be seen to have settled, as a share of its age. */
const POLL_SHARE = 0.02;
/** The ms for which a polled promise is kept, lest it settle and be collected between two polls. */
const HOLD_TIME = 60_000;

const listeners = new WeakMap<object, Listener>();
/** The hook slows every promise of the thread a little, so it is on only while this is above 0. */
let watchedCount = 0;
let stopHook: (() => void) | undefined;
/** Counts out the promises that are collected without ever settling. */
let abandoned: FinalizationRegistry<undefined> | undefined;

/** The top layer of a value, or of a proxy's target, as text; `undefined` where there is no way. */
export function glance(value: object): string | undefined {
  try {
    return builtinModule('node:util')?.inspect(value, STATE_ONLY);
  } catch {
    return undefined;
  }
}

/** `undefined` where the runtime cannot tell. */
export function peek(promise: Promise<unknown>): 'pending' | 'fulfilled' | 'rejected' | undefined {
  const text = glance(promise);
  if (text === undefined) return undefined;
  const state = /^[^{]*\{\s*<(pending|rejected)>/.exec(text)?.[1];
  return (state as 'pending' | 'rejected' | undefined) ?? 'fulfilled';
}

/**
 * Calls `listener` just before the promise is rejected or resolved, perhaps with another that is
 * still pending. Gives a function to call once to stop.
 */
export function watchQuietly(promise: Promise<unknown>, listener: Listener): () => void {
  try {
    abandoned ??= new FinalizationRegistry(countOut);
    const hooks = builtinModule('node:v8')?.promiseHooks;
    stopHook ??= hooks?.onSettled(tellListener) as (() => void) | undefined;
  } catch {
    return pollQuietly(promise, listener);
  }
  watchedCount++;
  listeners.set(promise, listener);
  abandoned.register(promise, undefined, promise);
  return () => {
    listeners.delete(promise);
    abandoned?.unregister(promise);
    countOut();
  };
}

/** For Bun, which has no hooks. The waits grow with the promise's age, and so are few. */
function pollQuietly(watched: Promise<unknown>, listener: Listener): () => void {
  const reference = new WeakRef(watched);
  let held: Promise<unknown> | undefined = watched;
  const startedAt = now();
  let cancel = setTimer(poll, 1);
  function poll(): void {
    const promise = held ?? reference.deref();
    if (!promise) return;
    const age = now() - startedAt;
    if (age > HOLD_TIME) held = undefined;
    cancel = setTimer(poll, Math.max(1, age * POLL_SHARE));
    listener(promise);
  }
  return () => cancel();
}

function tellListener(promise: Promise<unknown>): void {
  listeners.get(promise)?.(promise);
}

function countOut(): void {
  if (--watchedCount > 0) return;
  stopHook?.();
  stopHook = undefined;
}
