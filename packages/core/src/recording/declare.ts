import { quote } from '../base/checks';
import type { Key } from '../model/metric';
import { parseOptions, type AnyOptions } from './options';
import type { Declaration } from '../model/declaration';
import type { Counter, Gauge, GaugeOptions, Histogram, HistogramOptions } from './handles';
import type { Labelled, MetricOptions, Timer, UpDownCounter, WithLabels } from './handles';
import { counters, gauges, histograms, KEY_RULE, type FamilyRegistry } from './registry';
import type { Series } from './series';

const NOTHING: Declaration = {};
const UP_ONLY: Declaration = { upDown: false };
const UP_AND_DOWN: Declaration = { upDown: true };

function declare<Handle extends Series>(
  registry: FamilyRegistry<Handle>,
  key: Key,
  options: AnyOptions | undefined,
  implied: Declaration,
): Handle & Labelled<Handle, string> {
  const family = registry.family(key);
  if (!family) throw new TypeError(`statman: ${KEY_RULE}, not ${quote(key)}`);
  family.declare(
    options === undefined ? implied : Object.assign(parseOptions(registry.type, options), implied),
  );
  return family.plain as Handle & Labelled<Handle, string>;
}

/** Gets or creates a counter: a total that only goes up. */
export function counter<const Name extends string>(
  key: Key,
  options: MetricOptions & WithLabels<Name>,
): Labelled<Counter, Name>;
export function counter(key: Key, options?: MetricOptions): Counter;
export function counter(key: Key, options?: AnyOptions): Counter | Labelled<Counter, string> {
  return declare(counters, key, options, UP_ONLY);
}

/** Gets or creates a counter that can also go down. Unlike a gauge, it adds up across processes. */
export function upDownCounter<const Name extends string>(
  key: Key,
  options: MetricOptions & WithLabels<Name>,
): Labelled<UpDownCounter, Name>;
export function upDownCounter(key: Key, options?: MetricOptions): UpDownCounter;
export function upDownCounter(
  key: Key,
  options?: AnyOptions,
): UpDownCounter | Labelled<UpDownCounter, string> {
  return declare(counters, key, options, UP_AND_DOWN);
}

/** Gets or creates a gauge: one value per process. The last `set` wins; `inc` and `dec` add up. */
export function gauge<const Name extends string>(
  key: Key,
  options: GaugeOptions & WithLabels<Name>,
): Labelled<Gauge, Name>;
export function gauge(key: Key, options?: GaugeOptions): Gauge;
export function gauge(key: Key, options?: AnyOptions): Gauge | Labelled<Gauge, string> {
  return declare(gauges, key, options, NOTHING);
}

/** Gets or creates a histogram: the distribution of values, with no buckets to choose. */
export function histogram<const Name extends string>(
  key: Key,
  options: HistogramOptions & WithLabels<Name>,
): Labelled<Histogram, Name> & { start(): Timer<Name> };
export function histogram(key: Key, options?: HistogramOptions): Histogram;
export function histogram(key: Key, options?: AnyOptions): Histogram | Labelled<Histogram, string> {
  return declare(histograms, key, options, NOTHING);
}
