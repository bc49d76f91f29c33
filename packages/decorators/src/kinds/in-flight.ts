import type { RunningCounter } from '@statman/core/internal/recording';
import { createDecorator } from '../define/decorator';
import { spanning } from '../follow/span';
import type { Kind } from '../recipe';
import { GAUGE, seriesOf } from '../series-of';
import type { AnyMember, DecoratorOptions, MetricDecorator, RuntimeOptions } from '../types';
import type { StartedCall } from '../types';

const IN_FLIGHT: Kind<RunningCounter> = {
  name: 'InFlight',
  suffix: 'in_flight',
  extraOptions: ['lazy'],
  declare: (key, declaration) => seriesOf(GAUGE, key, { ...declaration, merge: 'sum' }),
  wrap: (method, probe) =>
    spanning(method, probe, (receiver, args) => {
      const running = (probe.fixed ?? probe.series(receiver, { args }))?.enter();
      return () => running?.leave();
    }),
};

/** Keeps the number of calls that are running in the gauge `<Class>.<method>.in_flight`. */
export function InFlight<Member = AnyMember>(
  options?: DecoratorOptions<StartedCall<Member>> & Pick<RuntimeOptions, 'lazy'>,
): MetricDecorator<Member>;
export function InFlight(...given: unknown[]): MetricDecorator {
  return createDecorator(IN_FLIGHT, InFlight, given);
}
