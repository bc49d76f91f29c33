import type { LabelValues, Metric } from '@statman/core';
import { checkOptions, quote } from '@statman/core/internal';
import { runAtOnce } from '@statman/core/internal/reading';
import { bucketChooser, type BucketBounds } from '../shared/classic-buckets';
import { checkLabels } from '../shared/labels';
import { copiesOf } from './body';
import { Grouper } from './families';
import { TextEncoder } from './text';

export interface PrometheusOptions {
  /** The bounds of classic buckets. By default they follow a histogram's unit. */
  readonly buckets?: BucketBounds;
  /** Added to every series that has no label of the same name. */
  readonly labels?: LabelValues;
}

export function grouperFor(options: PrometheusOptions): Grouper {
  return new Grouper(bucketChooser(options.buckets), checkLabels('labels', options.labels));
}

export function checkMetrics<Row>(owner: string, metrics: Iterable<Row>): Iterable<Row> {
  const given = metrics as Partial<Iterable<Row>> | null | undefined;
  if (typeof given === 'object' && typeof given?.[Symbol.iterator] === 'function') return metrics;
  throw new TypeError(
    `statman: ${owner} a list of metrics, such as snapshot(), not ${quote(given)}`,
  );
}

/** Totals, such as those of `snapshot()`, in Prometheus's text format 0.0.4. */
export function toPrometheus(metrics: Iterable<Metric>, options: PrometheusOptions = {}): string {
  return toText('toPrometheus', metrics, options, false);
}

/** Totals, such as those of `snapshot()`, in OpenMetrics 1.0. */
export function toOpenMetrics(metrics: Iterable<Metric>, options: PrometheusOptions = {}): string {
  return toText('toOpenMetrics', metrics, options, true);
}

function toText(
  owner: string,
  metrics: Iterable<Metric>,
  options: PrometheusOptions,
  isOpenMetrics: boolean,
): string {
  checkOptions(owner, options, ['buckets', 'labels']);
  const encoder = new TextEncoder(isOpenMetrics);
  checkMetrics(`${owner} takes`, metrics);
  const families = runAtOnce(grouperFor(options).group(metrics, encoder));
  return Buffer.concat(
    [...copiesOf(encoder.write(families))].filter((chunk) => !!chunk),
  ).toString();
}
