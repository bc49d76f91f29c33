import type { Counter } from '@statman/core';
import { isEnabled } from '@statman/core/internal';
import { CALL_METHOD, compile } from '../compile';
import { createDecorator } from '../define/decorator';
import { asMethod } from '../functions';
import type { DecoratorKind } from '../recipe';
import { COUNTER, seriesOf } from '../series-of';
import type { AnyMember, DecoratorOptions, MetricDecorator, StartedCall } from '../types';

/** The wrapper for fixed labels. */
const COUNTING = `(probe.fixed ?? probe.series(this))?.inc(); return ${CALL_METHOD};`;

const CALL_RATE: DecoratorKind<Counter> = {
  name: 'CallRate',
  suffix: 'calls',
  declare: (key, declaration) => seriesOf(COUNTER, key, declaration),
  wrap: (method, probe) =>
    (probe.recipe.labels.isComputed ? undefined : compile(probe, COUNTING, { method, probe })) ??
    asMethod({
      method(...args) {
        if (isEnabled()) probe.series(this, { args })?.inc();
        return Reflect.apply(method, this, args);
      },
    }),
};

/** Counts calls, as they start, in the counter `<Class>.<method>.calls`. */
export function CallRate<Member = AnyMember>(
  options?: DecoratorOptions<StartedCall<Member>>,
): MetricDecorator<Member>;
export function CallRate(...given: unknown[]): MetricDecorator {
  return createDecorator(CALL_RATE, CallRate, given);
}
