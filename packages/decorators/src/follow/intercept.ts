import { mayBePromise } from '@statman/core/internal/recording';
import type { Method } from '../functions';

/** The object that each was made for. */
const interceptors = new WeakMap<object, object>();

/**
 * Puts `around` in front of one method of one object, which keeps its identity, prototype and
 * enumerable members. False if the object refuses.
 */
export function intercept(
  target: object,
  name: string,
  around: (original: Method, receiver: unknown, args: unknown[]) => unknown,
): boolean {
  const original = Reflect.get(target, name) as Method;
  const value: Method = function (...args) {
    if (this === target || !removeCopy(this, name)) return around(original, this, args);
    return Reflect.apply(Reflect.get(this as object, name) as Method, this, args);
  };
  interceptors.set(value, target);
  const attributes = Object.hasOwn(target, name) ? {} : { writable: true, configurable: true };
  return Reflect.defineProperty(target, name, { ...attributes, value });
}

/** Takes an interceptor off a native promise that it was copied to, as by got's `json()`. */
export function removeCopy(holder: unknown, name: string): boolean {
  if (!mayBePromise(holder)) return false;
  const target = interceptors.get(Object.getOwnPropertyDescriptor(holder, name)?.value as object);
  return target !== undefined && target !== holder && Reflect.deleteProperty(holder, name);
}
