import { counter, gauge, histogram } from '@statman/core';
import type { Counter, GaugeOptions, Histogram, Labelled } from '@statman/core';
import type { LabelValues } from '@statman/core';
import { counters, gauges, histograms } from '@statman/core/internal/recording';
import type { RunningCounter } from '@statman/core/internal/recording';
import type { MetricClaim } from './recipe';

interface SeriesType<Series> {
  readonly declare: (key: string, options: object) => Series;
  readonly registry: typeof counters | typeof gauges | typeof histograms;
}

// Apart, so that a bundle has only the types that its decorators use.
export const COUNTER: SeriesType<Counter> = { declare: counter, registry: counters };
export const GAUGE: SeriesType<RunningCounter> = { declare: gauge as never, registry: gauges };
export const HISTOGRAM: SeriesType<Histogram> = { declare: histogram, registry: histograms };

/** Declares a metric, and gives the look-up of its series. */
export function seriesOf<Series>(
  { declare, registry }: SeriesType<Series>,
  key: string,
  { labels: names, onOtherLabels, ...options }: MetricClaim & GaugeOptions,
): (labels: LabelValues) => Series {
  if (names.length === 0) {
    const only = declare(key, options);
    return () => only;
  }
  const labels =
    onOtherLabels === 'throw'
      ? names
      : registry.family(key)?.fitLabels(names, onOtherLabels === 'add');
  const metric = declare(key, { ...options, labels }) as Labelled<Series, string>;
  return (values) => metric.with(values);
}
