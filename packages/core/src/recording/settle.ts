import { hostProcess } from '../host';

/** True for a native promise of any realm, without running a getter or a proxy's trap. */
export const mayBePromise: (value: object) => boolean =
  hostProcess?.getBuiltinModule?.('node:util').types.isPromise ??
  ((value) => value instanceof Promise);

/**
 * Calls back when a native promise settles, and gives the promise to hand to the caller in its
 * place. `undefined` if it cannot be observed without changing what it does.
 */
export function whenSettled<Value extends object>(
  value: Value,
  onSettled: (failed: boolean, outcome: unknown) => void,
): Value | undefined {
  const prototype = Object.getPrototypeOf(value) as object | null;
  const isSubclass = !prototype || Object.getPrototypeOf(Object.getPrototypeOf(prototype)) !== null;
  if (isSubclass || Object.keys(value).length > 0) return undefined;
  return (value as unknown as Promise<unknown>).then(
    (result) => {
      onSettled(false, result);
      return result;
    },
    (error: unknown) => {
      onSettled(true, error);
      throw error;
    },
  ) as unknown as Value;
}
