import { builtinModule } from '../base/host';

// The engine's own promises, whatever zone.js or another library has done to the global `Promise`.

type Handler = (outcome: never) => unknown;
type Then = (this: Promise<unknown>, onValue: Handler, onError?: Handler) => Promise<unknown>;

const types = builtinModule('node:util')?.types;

const resolved = (async () => {})();

export const NativePromise = resolved.constructor as PromiseConstructor;

/** The engine's `then`, or, if that was replaced before statman loaded, one that works by `await`. */
export const nativeThen = builtInThen() ?? thenByAwait;

/** True for a native promise of any realm, without running a getter or a proxy's trap. */
export const mayBePromise: (value: unknown) => value is Promise<unknown> =
  types?.isPromise ?? ((value) => value instanceof NativePromise);

/** Whether `fn` is declared `async`, and so makes a new promise for each call. */
export function isAsyncFunction(fn: unknown): boolean {
  return types?.isAsyncFunction(fn) ?? false;
}

/** Queues a microtask that fake timers leave alone. */
export function inMicrotask(callback: () => void): void {
  void nativeThen.call(resolved, callback);
}

function builtInThen(): Then | undefined {
  const then = Reflect.get(resolved, 'then') as Then;
  const isBuiltIn = Function.prototype.toString.call(then).includes('[native code]');
  return isBuiltIn && !('prototype' in then) ? then : undefined;
}

async function thenByAwait(
  this: Promise<unknown>,
  onValue: Handler,
  onError?: Handler,
): Promise<unknown> {
  let value;
  try {
    value = await this;
  } catch (error) {
    if (!onError) throw error;
    return onError(error as never);
  }
  return onValue(value as never);
}
