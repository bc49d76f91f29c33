import { merge, type Metric } from '@statman/core';
import { mergeGauge } from '@statman/delivery';
import { quote, warnOnce } from '@statman/core/internal';
import { withValue, type Description } from '@statman/core/internal/reading';

/** One series for two of the same type and name. `weight` is how many series `a` stands for. */
export function combine(a: Metric, b: Metric, weight: number): Metric {
  if (a.type === 'histogram') return withValue(a, merge(b.value as typeof a.value, a.value));
  return withValue(a, combineNumbers(a, a.value, b.value as number, weight));
}

export function combineNumbers(series: Description, a: number, b: number, weight: number): number {
  if (series.type === 'counter') return a + b;
  if (series.merge === undefined) {
    warnOnce('STATMAN_EXPORT_GAUGES', series.key, () => {
      return `several gauges are exported as ${quote(series.key)} with the same labels, so only the last is seen; keep a label that tells them apart, or declare a merge rule`;
    });
  }
  return mergeGauge(series.merge ?? 'last', a, weight, b);
}
