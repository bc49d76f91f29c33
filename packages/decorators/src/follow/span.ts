import { afterSettled, type OnSettled } from '@statman/core/internal/recording';
import { isEnabled } from '@statman/core/internal';
import { asMethod, flavourOf, type Method } from '../functions';
import type { SeriesFinder } from '../recipe';
import { followGenerator } from './generator';
import { ResultFollower } from './results';

/**
 * Starts to measure a call, and gives the function that ends it, which may be given `UNMEASURED`.
 * Neither may throw.
 */
export type Begin = (receiver: unknown, args: unknown[]) => OnSettled;

/**
 * Wraps a method so that each call is measured until its work ends: when it returns or throws, its
 * promise settles or its generator finishes.
 */
export function spanning(method: Method, probe: SeriesFinder<unknown>, begin: Begin): Method {
  const flavour = flavourOf(method);
  if (flavour === 'async') return spanningAsync(method, begin);
  if (flavour === 'generator') return spanningGenerator(method, begin);
  const follower = new ResultFollower(method, probe);
  return asMethod({
    method(...args) {
      if (!isEnabled()) return Reflect.apply(method, this, args);
      const end = begin(this, args);
      let result;
      try {
        result = Reflect.apply(method, this, args);
      } catch (error) {
        end(true, error);
        throw error;
      }
      const isFollowed =
        typeof result === 'object' &&
        result !== null &&
        follower.follow(result, end, () => begin(this, args));
      if (!isFollowed) end(false, result);
      return result;
    },
  });
}

/** Nobody else has seen an async method's promise, so one derived from it can take its place. */
function spanningAsync(method: Method, begin: Begin): Method {
  return asMethod({
    method(...args) {
      if (!isEnabled()) return Reflect.apply(method, this, args);
      const end = begin(this, args);
      return afterSettled(Reflect.apply(method, this, args) as Promise<unknown>, end);
    },
  });
}

/** The call only binds the parameters; the work, and so the measurement, begins at the first step. */
function spanningGenerator(method: Method, begin: Begin): Method {
  return asMethod({
    method(...args) {
      let generator;
      try {
        generator = Reflect.apply(method, this, args) as object;
      } catch (error) {
        begin(this, args)(true, error);
        throw error;
      }
      if (isEnabled()) followGenerator(generator, () => begin(this, args));
      return generator;
    },
  });
}
