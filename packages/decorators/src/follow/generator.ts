import { afterSettled, mayBePromise, type OnSettled } from '@statman/core/internal/recording';
import type { Method } from '../functions';
import { intercept } from './intercept';

type Step = IteratorResult<unknown, unknown>;

/** The methods that have returned each generator. */
const sources = new WeakMap<object, WeakSet<Method>>();

/**
 * Calls `begin` at a generator's first step, and what that gives after its last. `source` is for a
 * generator that may not be new: each method follows it once, however often it returns it.
 */
export function followGenerator(
  generator: object,
  begin: () => OnSettled,
  source?: Method,
): boolean {
  if (source) {
    const known = sources.get(generator) ?? new WeakSet();
    if (known.has(source)) return false;
    sources.set(generator, known.add(source));
  }
  let end: OnSettled | undefined;
  let isDone = false;

  function onStep(failed: boolean, outcome: unknown): void {
    if (isDone || !(failed || (outcome as Step).done)) return;
    isDone = true;
    end!(failed, failed ? outcome : (outcome as Step).value);
  }

  function step(original: Method, receiver: unknown, args: unknown[]): unknown {
    end ??= begin();
    let outcome;
    try {
      outcome = Reflect.apply(original, receiver, args);
    } catch (error) {
      onStep(true, error);
      throw error;
    }
    if (mayBePromise(outcome)) return afterSettled(outcome, onStep);
    onStep(false, outcome);
    return outcome;
  }

  return ['next', 'return', 'throw'].every((name) => intercept(generator, name, step));
}
