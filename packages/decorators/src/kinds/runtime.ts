import type { Counter, Histogram } from '@statman/core';
import { breakdowns, isProxy, nativeThen, type Breakdown } from '@statman/core/internal/recording';
import type { OnSettled } from '@statman/core/internal/recording';
import { isEnabled, now, secondsSince } from '@statman/core/internal';
import { CALL_METHOD, compile } from '../compile';
import { createDecorator } from '../define/decorator';
import { UNMEASURED } from '../follow/lazy';
import { ResultFollower } from '../follow/results';
import { spanning } from '../follow/span';
import { flavourOf, type Method } from '../functions';
import { finishedCall } from '../labels';
import type { Kind, SeriesFinder } from '../recipe';
import { COUNTER, HISTOGRAM, seriesOf } from '../series-of';
import type { AnyMember, MetricDecorator, RuntimeOptions } from '../types';

interface Timing {
  readonly durations: Histogram;
  readonly errors: Counter;
}

const START = `
  const series = probe.fixed;
  if (series === undefined || !isEnabled()) return apply(general, this, arguments);
  const breakdown = breakdowns.find?.();
  const startedAt = now();`;

const RECORD = `
  const seconds = secondsSince(startedAt);
  series.durations.record(seconds);
  breakdown?.add(probe.key, 1000 * seconds);`;

/** Quicker forms of the `general` wrapper, for fixed labels. Here, `in` sees one method's results. */
const TIMING = {
  plain: `${START}
    let result;
    try {
      result = ${CALL_METHOD};
    } catch (error) {
      stopper(probe, startedAt, breakdown)(true, error);
      throw error;
    }
    if (typeof result === 'object' && result !== null) {
      let mayGoOn = true;
      try {
        mayGoOn = isProxy(result) || 'then' in result || 'next' in result || 'lift' in result;
      } catch {}
      if (mayGoOn && follower.follow(result, stopper(probe, startedAt, breakdown))) return result;
    }
    ${RECORD}
    return result;`,
  async: `${START}
    return nativeThen.call(
      ${CALL_METHOD},
      (value) => {
        ${RECORD}
        return value;
      },
      (error) => {
        stopper(probe, startedAt, breakdown)(true, error);
        throw error;
      },
    );`,
};

const RUNTIME: Kind<Timing> = {
  name: 'Runtime',
  suffix: 'runtime',
  extraOptions: ['lazy'],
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

function timing(method: Method, probe: SeriesFinder<Timing>): Method {
  const { labels, lazy } = probe.recipe;
  const general = spanning(method, probe, (receiver, args) => {
    return stopper(probe, now(), breakdowns.find?.(), receiver, args);
  });
  const flavour = flavourOf(method);
  if (labels.isComputed || lazy || flavour === 'generator') return general;
  const helpers = {
    breakdowns,
    follower: new ResultFollower(method, probe),
    isEnabled,
    isProxy,
    nativeThen,
    now,
    secondsSince,
    stopper,
  };
  return compile(probe, TIMING[flavour], { method, probe, general, ...helpers }) ?? general;
}

function stopper(
  probe: SeriesFinder<Timing>,
  startedAt: number,
  breakdown?: Breakdown,
  receiver?: unknown,
  args?: unknown[],
): OnSettled {
  return (failed, outcome) => {
    if (outcome === UNMEASURED) return breakdown?.cancel?.();
    const elapsed = now() - startedAt;
    const series = probe.fixed ?? probe.series(receiver, finishedCall(args ?? [], failed, outcome));
    series?.durations.record(elapsed / 1000);
    if (failed) series?.errors.inc();
    breakdown?.add(probe.key, elapsed);
  };
}
