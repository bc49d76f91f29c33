import { isEnabled } from '../configure';
import { merge } from '../maths/merge';
import { summarize, type Summary } from '../maths/summary';
import { keyText, labelOf } from '../model/metric';
import type { Key, LabelValues, Metric, MetricType } from '../model/metric';
import { recordedLabelText } from '../recording/labels';
import { snapshot } from '../snapshot';
import { checkKey, checkLabelNames } from './misspelt';

// Each function covers every series of the key that has the given label values, and warns of
// a key or a label's name that looks misspelt.

function matching<Type extends MetricType>(
  type: Type,
  key: Key,
  labels: LabelValues = {},
): Extract<Metric, { type: Type }>[] {
  const text = keyText(key);
  const series = snapshot().filter(
    (metric): metric is Extract<Metric, { type: Type }> =>
      metric.type === type && metric.key === text,
  );
  const wanted = Object.entries(labels);
  const found = series.filter((metric) =>
    wanted.every(([name, value]) => labelOf(metric.labels, name) === recordedLabelText(value)),
  );
  if (series.length === 0 && isEnabled()) checkKey(type, text ?? '');
  else if (found.length === 0) checkLabelNames(series, Object.keys(labels));
  return found;
}

/** The total of a counter's series with these labels; 0 if there are none. */
export function counterValue(key: Key, labels?: LabelValues): number {
  return matching('counter', key, labels).reduce((total, { value }) => total + value, 0);
}

/** The sum of a gauge's series with these labels; `undefined` if there are none. */
export function gaugeValue(key: Key, labels?: LabelValues): number | undefined {
  const values = matching('gauge', key, labels).map(({ value }) => value);
  return values.length === 0 ? undefined : values.reduce((a, b) => a + b);
}

/** The summary of a histogram's series with these labels; `undefined` if they hold nothing. */
export function histogramSummary(key: Key, labels?: LabelValues): Summary | undefined {
  const tables = matching('histogram', key, labels).map(({ value }) => value);
  return tables.length === 0 ? undefined : summarize(tables.reduce((a, b) => merge(a, b)));
}
