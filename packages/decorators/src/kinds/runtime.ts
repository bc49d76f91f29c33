import { isEnabled, now, secondsSince } from '@statman/core/internal';
import { breakdowns, isProxy, nativeThen, runningCalls } from '@statman/core/internal/recording';
import { CALL_METHOD, compile, LAST_ARGUMENT } from '../compile';
import { createDecorator } from '../define/decorator';
import { ResultFollower } from '../follow/results';
import { spanning } from '../follow/spanning';
import { flavourOf, type Method } from '../functions';
import type { Probe } from '../probe';
import type { DecoratorKind } from '../recipe';
import { COUNTER, HISTOGRAM, seriesOf } from '../series-of';
import type { AnyMember, MetricDecorator, RuntimeOptions } from '../types';
import { TimedCall, type Timing } from './timed-call';

const START = `
  const series = probe.fixed;
  if (series === undefined || !isEnabled()) return apply(general, this, arguments);
  const breakdown = breakdowns.find?.();
  const startedAt = now();`;

const RECORD = `
  const seconds = secondsSince(startedAt);
  series.durations.record(seconds);
  breakdown?.add(probe.key, 1000 * seconds);`;

const TIMED_CALL = 'new TimedCall(probe, startedAt, breakdown)';

/** Quicker forms of the `general` wrapper, for fixed labels. Here, `in` sees one method's results. */
const TIMING = {
  plain: `${START}
    let result;
    try {
      result = ${CALL_METHOD};
    } catch (error) {
      ${TIMED_CALL}.end(true, error);
      throw error;
    }
    if (typeof result === 'object' && result !== null) {
      let mayGoOn = true;
      try {
        mayGoOn = isProxy(result) || 'then' in result || 'next' in result || 'lift' in result ||
          Symbol.asyncIterator in result;
      } catch {}
      if (mayGoOn && follower.follow(result, ${TIMED_CALL})) return result;
    }
    ${RECORD}
    if (typeof ${LAST_ARGUMENT} === 'function') follower.noteCallback(result);
    return result;`,
  // An async method throws only if the stack is full.
  async: `${START}
    const cohort = (probe.running ??= runningCalls(probe.key)).enter(startedAt);
    try {
      return nativeThen.call(
        ${CALL_METHOD},
        (value) => {
          cohort.leave();
          ${RECORD}
          return value;
        },
        (error) => {
          cohort.leave();
          ${TIMED_CALL}.end(true, error);
          throw error;
        },
      );
    } catch (error) {
      cohort.leave();
      breakdown?.cancel?.();
      throw error;
    }`,
};

const RUNTIME: DecoratorKind<Timing> = {
  name: 'Runtime',
  suffix: 'runtime',
  extraOptions: ['lazy', 'callback', 'isError'],
  declare(key, declaration) {
    const durations = seriesOf(HISTOGRAM, key, { ...declaration, unit: 's' });
    const errors = seriesOf(COUNTER, `${key}.errors`, {
      ...declaration,
      description: undefined,
    });
    return (labels) => ({ durations: durations(labels), errors: errors(labels) });
  },
  wrap: timing,
};

/**
 * Times calls in the histogram `<Class>.<method>.runtime`, until they return, their promise settles
 * or their generator ends, and counts those that fail in `<key>.errors`.
 */
export function Runtime<Member = AnyMember>(
  options?: RuntimeOptions<Member>,
): MetricDecorator<Member>;
export function Runtime(...given: unknown[]): MetricDecorator {
  return createDecorator(RUNTIME, Runtime, given);
}

function timing(method: Method, probe: Probe<Timing>): Method {
  const { labels, lazy, callback, isError } = probe.recipe;
  const general = spanning(method, probe, (receiver, args) => {
    return new TimedCall(probe, now(), breakdowns.find?.(), receiver, args);
  });
  const flavour = flavourOf(method);
  if (labels.isComputed || lazy || callback || isError || flavour === 'generator') return general;
  const helpers = {
    breakdowns,
    follower: new ResultFollower(method, probe),
    isEnabled,
    isProxy,
    nativeThen,
    now,
    runningCalls,
    secondsSince,
    TimedCall,
  };
  return compile(probe, TIMING[flavour], { method, probe, general, ...helpers }) ?? general;
}
