import { histogram, type Histogram } from '@statman/core';
import { isEnabled } from '@statman/core/internal';
import { asMethod } from '../functions';
import { finishedCall } from '../labels';
import { seriesOf, type Kind } from '../recipe';

interface Resource extends Pick<Kind<Histogram>, 'name' | 'suffix'> {
  readonly unit: string;
  /** Starts to measure, and gives the function that stops and tells how much was used. */
  readonly start: () => () => number;
}

/** A decorator that records how much of a resource a call uses until it returns or throws. */
export function usageOf({ name, suffix, unit, start }: Resource): Kind<Histogram> {
  return {
    name,
    suffix,
    isSyncOnly: true,
    declare: (key, declaration) => seriesOf(histogram, key, { ...declaration, unit }),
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
          }
        },
      }),
  };
}
