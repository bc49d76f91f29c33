import { counter, histogram, type Key } from '@statman/core';
import { breakdowns, keyText, mayBePromise, now, whenSettled } from '@statman/core/internal';
import type { HistogramSeries } from '@statman/core/internal';

type Method = (this: unknown, ...args: unknown[]) => unknown;
type Wrap = (method: Method, key: string) => Method;
interface Options {
  readonly key?: Key;
}
interface Decorator {
  <Value>(method: Value, context: ClassMethodDecoratorContext): Value;
  (target: object, name: string | symbol, descriptor: PropertyDescriptor): void;
}
interface MetadataApi {
  getOwnMetadataKeys?: (target: object) => unknown[];
  getOwnMetadata: (key: unknown, target: object) => unknown;
  defineMetadata: (key: unknown, value: unknown, target: object) => void;
}

function disguise(wrapper: Method, method: Method): Method {
  Object.defineProperty(wrapper, 'name', { value: method.name });
  Object.defineProperty(wrapper, 'length', { value: method.length });
  const api = Reflect as unknown as MetadataApi;
  for (const key of api.getOwnMetadataKeys?.(method) ?? []) {
    api.defineMetadata(key, api.getOwnMetadata(key, method), wrapper);
  }
  return wrapper;
}

function decorator(suffix: string, options: Options, wrap: Wrap): Decorator {
  const keyOf = (owner: object, name: string | symbol) => {
    const { name: className } = typeof owner === 'function' ? owner : owner.constructor;
    return keyText(options.key) ?? `${className}.${String(name)}.${suffix}`;
  };
  return ((
    target: object,
    context: string | ClassMethodDecoratorContext,
    descriptor: PropertyDescriptor,
  ) => {
    if (typeof context !== 'object') {
      const method = descriptor.value as Method;
      descriptor.value = disguise(wrap(method, keyOf(target, context)), method);
      return undefined;
    }
    let wrapped: Method | undefined;
    return disguise(function (...args) {
      wrapped ??= wrap(target as Method, keyOf(this as object, context.name));
      return wrapped.apply(this, args);
    }, target as Method);
  }) as Decorator;
}

export function CallRate(options: Options = {}): Decorator {
  return decorator('calls', options, (method, key) => {
    const calls = counter(key);
    return function (...args) {
      calls.inc();
      return method.apply(this, args);
    };
  });
}

export function Runtime(options: Options = {}): Decorator {
  return decorator('runtime', options, (method, key) => {
    const durations = histogram(key, { unit: 's' }) as HistogramSeries;
    const errors = counter(`${key}.errors`);
    return function (...args) {
      const breakdown = breakdowns.find?.();
      const startedAt = now();
      const end = (failed: boolean) => {
        const elapsed = now() - startedAt;
        durations.recordDuration(elapsed);
        breakdown?.add(key, elapsed);
        if (failed) errors.inc();
      };
      let result;
      try {
        result = method.apply(this, args);
      } catch (error) {
        end(true);
        throw error;
      }
      if (typeof result === 'object' && result !== null && mayBePromise(result)) {
        const observed = whenSettled(result, end);
        if (observed) return observed;
      }
      end(false);
      return result;
    };
  });
}
