import type { Histogram } from '@statman/core';
import { attempt, isEnabled, quote, warnOnce } from '@statman/core/internal';
import { mayBePromise } from '@statman/core/internal/recording';
import { asMethod } from '../functions';
import { finishedCall } from '../labels';
import type { DecoratorKind } from '../recipe';
import { HISTOGRAM, seriesOf } from '../series-of';

interface Resource extends Pick<DecoratorKind<Histogram>, 'name' | 'suffix'> {
  readonly unit: string;
  /** Whether this runtime can tell how much is used. It may throw if not. */
  readonly isMeasurable: () => boolean;
  /** Starts to measure, and gives the function that stops and tells how much was used. */
  readonly start: () => () => number;
}

/** A decorator that records how much of a resource a call uses until it returns or throws. */
export function usageOf(resource: Resource): () => DecoratorKind<Histogram | undefined> {
  let kind: DecoratorKind<Histogram | undefined> | undefined;
  return () => (kind ??= attempt(resource.isMeasurable) ? measuring(resource) : absent(resource));
}

/** Declares no metric, since one that stayed at 0 would look like a result. */
function absent({ name, suffix }: Resource): DecoratorKind<undefined> {
  warnOnce('STATMAN_UNSUPPORTED', name, () => {
    return `@${name} records nothing, since this runtime cannot measure it; use Node.js, or @Runtime`;
  });
  return {
    name,
    suffix,
    isSyncOnly: true,
    declare: () => () => undefined,
    wrap: (method) =>
      asMethod({
        method(...args) {
          return Reflect.apply(method, this, args);
        },
      }),
  };
}

function measuring({ name, suffix, unit, start }: Resource): DecoratorKind<Histogram> {
  return {
    name,
    suffix,
    isSyncOnly: true,
    declare: (key, declaration) => seriesOf(HISTOGRAM, key, { ...declaration, unit }),
    wrap: (method, probe) =>
      asMethod({
        method(...args) {
          if (!isEnabled()) return Reflect.apply(method, this, args);
          let failed = false;
          let outcome;
          const stop = start();
          try {
            return (outcome = Reflect.apply(method, this, args));
          } catch (error) {
            failed = true;
            throw (outcome = error);
          } finally {
            const used = stop();
            probe.series(this, finishedCall(args, failed, outcome))?.record(used);
            if (!failed && mayBePromise(outcome)) warnOfPromise(name, probe.key);
          }
        },
      }),
  };
}

function warnOfPromise(decorator: string, key: string): void {
  warnOnce('STATMAN_NOT_FOLLOWED', key, () => {
    return `${quote(key)} leaves out what its method does after returning a promise; put @${decorator} on a method that does the synchronous work`;
  });
}
