import type { RunningCount, RunningCounter } from '@statman/core/internal/recording';
import { createDecorator } from '../define/decorator';
import type { MeasuredCall } from '../follow/span';
import { spanning } from '../follow/spanning';
import type { DecoratorKind } from '../recipe';
import { GAUGE, seriesOf } from '../series-of';
import type { AnyMember, DecoratorOptions, MetricDecorator, RuntimeOptions } from '../types';
import type { StartedCall } from '../types';

class CountedCall implements MeasuredCall {
  constructor(private readonly running: RunningCount | undefined) {}

  end(): void {
    this.running?.leave();
  }
}

const IN_FLIGHT: DecoratorKind<RunningCounter> = {
  name: 'InFlight',
  suffix: 'in_flight',
  extraOptions: ['lazy', 'callback'],
  declare: (key, declaration) => seriesOf(GAUGE, key, { ...declaration, merge: 'sum' }),
  wrap: (method, probe) =>
    spanning(method, probe, (receiver, args) => {
      const running = (probe.fixed ?? probe.series(receiver, { args }))?.enter();
      return new CountedCall(running);
    }),
};

/** Keeps the number of calls that are running in the gauge `<Class>.<method>.in_flight`. */
export function InFlight<Member = AnyMember>(
  options?: DecoratorOptions<StartedCall<Member>> & Pick<RuntimeOptions, 'lazy' | 'callback'>,
): MetricDecorator<Member>;
export function InFlight(...given: unknown[]): MetricDecorator {
  return createDecorator(IN_FLIGHT, InFlight, given);
}
