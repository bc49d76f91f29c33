import { afterSettled } from '@statman/core/internal/recording';
import { isEnabled } from '@statman/core/internal';
import { asMethod, flavourOf, type Method } from '../functions';
import type { Probe } from '../probe';
import { spanningCallback } from './callback';
import { followGenerator } from './generator';
import { ResultFollower } from './results';
import { enderOf, type Begin } from './span';

/**
 * Wraps a method so that each call is measured until its work ends: when it returns or throws, its
 * promise settles, its generator finishes or its callback is called.
 */
export function spanning(method: Method, probe: Probe, begin: Begin): Method {
  const flavour = flavourOf(method);
  if (flavour === 'generator') return spanningGenerator(method, begin);
  const wrapper =
    flavour === 'async' ? spanningAsync(method, begin) : spanningPlain(method, probe, begin);
  return probe.recipe.callback ? spanningCallback(method, probe, begin, wrapper) : wrapper;
}

function spanningPlain(method: Method, probe: Probe, begin: Begin): Method {
  const follower = new ResultFollower(method, probe);
  return asMethod({
    method(...args) {
      if (!isEnabled()) return Reflect.apply(method, this, args);
      const span = begin(this, args);
      let result;
      try {
        result = Reflect.apply(method, this, args);
      } catch (error) {
        span.end(true, error);
        throw error;
      }
      const isFollowed =
        typeof result === 'object' &&
        result !== null &&
        follower.follow(result, span, () => begin(this, args));
      if (isFollowed) return result;
      span.end(false, result);
      if (args.length > 0 && typeof args[args.length - 1] === 'function') {
        follower.noteCallback(result);
      }
      return result;
    },
  });
}

/** Nobody else has seen an async method's promise, so one derived from it can take its place. */
function spanningAsync(method: Method, begin: Begin): Method {
  return asMethod({
    method(...args) {
      if (!isEnabled()) return Reflect.apply(method, this, args);
      const span = begin(this, args);
      span.wait?.();
      try {
        return afterSettled(Reflect.apply(method, this, args) as Promise<unknown>, enderOf(span));
      } catch (error) {
        // The stack is full.
        span.end(true, error);
        throw error;
      }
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
        begin(this, args).end(true, error);
        throw error;
      }
      if (isEnabled()) followGenerator(generator, () => enderOf(begin(this, args)));
      return generator;
    },
  });
}
