import type { Method } from '../functions';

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
    return around(original, this, args);
  };
  const attributes = Object.hasOwn(target, name) ? {} : { writable: true, configurable: true };
  return Reflect.defineProperty(target, name, { ...attributes, value });
}
