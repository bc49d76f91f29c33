import { isEnabled, quote, warnOnce } from '@statman/core/internal';
import { afterSettled, mayBePromise, whenSettled } from '@statman/core/internal/recording';
import type { OnSettled } from '@statman/core/internal/recording';
import { asMethod, flavourOf, type Method } from '../functions';
import type { Probe } from '../probe';
import type { Begin } from './span';

/**
 * Wraps a method so that each call is measured until its last argument is called, or until it throws
 * or rejects. A call that has no callback goes to `otherwise`, as many methods then give a promise.
 */
export function spanningCallback(
  method: Method,
  probe: Probe,
  begin: Begin,
  otherwise: Method,
): Method {
  const isAsync = flavourOf(method) === 'async';
  return asMethod({
    method(...args) {
      if (!isEnabled()) return Reflect.apply(method, this, args);
      const callback = args.at(-1);
      if (typeof callback !== 'function') {
        const result = Reflect.apply(otherwise, this, args);
        if (result === undefined) warnOfNoCallback(probe);
        return result;
      }
      const span = begin(this, args);
      span.wait?.();
      let isOver = false;
      const end: OnSettled = (failed, outcome) => {
        if (isOver) return;
        isOver = true;
        span.end(failed, outcome);
      };
      const endIfFailed: OnSettled = (failed, error) => {
        if (failed) end(true, error);
      };
      let result;
      try {
        result = Reflect.apply(method, this, args.with(-1, reporting(callback as Method, end)));
      } catch (error) {
        end(true, error);
        throw error;
      }
      if (isAsync) return afterSettled(result as Promise<unknown>, endIfFailed);
      if (typeof result === 'object' && mayBePromise(result)) whenSettled(result, endIfFailed);
      return result;
    },
  });
}

/** A proxy keeps the callback's `length`, `name` and members. As in Node, a truthy error counts. */
function reporting(callback: Method, end: OnSettled): Method {
  return new Proxy(callback, {
    apply(_, receiver, args: unknown[]) {
      end(Boolean(args[0]), args[0] || args[1]);
      return Reflect.apply(callback, receiver, args);
    },
  });
}

function warnOfNoCallback({ subject }: Probe): void {
  warnOnce('STATMAN_CALLBACK', subject, () => {
    return `${quote(subject)} has callback: true, but was called with no function as its last argument, so that call is measured only until it returns; pass a callback, or take the option off`;
  });
}
