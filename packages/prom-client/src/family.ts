import { quantile, type FrequencyTable } from '@statman/core';
import { Task, type Steps } from '@statman/core/internal/reading';
import type { GivenLabels, MetricObjectWithValues, MetricValue } from './types';

// What is read of a metric, from which both its text and its JSON form are made.

/** One of the samples that every series of a metric has, such as a bucket. */
export interface Line {
  /** If it is not the metric's own. */
  readonly metricName?: string;
  /** `le` or `quantile`, with its value. */
  readonly label?: readonly [name: string, value: number | string];
}

export interface Exemplar {
  readonly labelSet: GivenLabels;
  readonly value: number;
  /** In seconds. */
  readonly timestamp: number;
}

export interface Samples {
  readonly labels: GivenLabels;
  readonly lines: readonly Line[];
  /** Both go by line. */
  readonly values: readonly number[];
  readonly exemplars?: readonly (Exemplar | undefined)[];
  /** Of a summary: what its quantiles come from. */
  readonly table?: FrequencyTable;
}

export interface Head {
  readonly name: string;
  readonly help: string;
  readonly type: string;
  readonly aggregator: string;
}

export interface Family extends Head {
  readonly series: readonly Samples[];
}

export interface JsonValue {
  value: number;
  labels?: GivenLabels;
  metricName?: string;
  exemplar?: Exemplar | null;
  /** Only between a cluster's processes, on a summary's count. */
  table?: FrequencyTable;
}

export interface JsonMetric extends Head {
  readonly values: readonly JsonValue[];
}

export type PublicJson = MetricObjectWithValues<MetricValue<string>>;

export const ONE_LINE: readonly Line[] = [{}];

export function histogramLines(name: string, bounds: readonly number[]): Line[] {
  const metricName = `${name}_bucket`;
  const buckets = [...bounds, '+Inf'].map((le): Line => ({ metricName, label: ['le', le] }));
  return [...buckets, ...totalLines(name)];
}

export function totalLines(name: string): Line[] {
  return [{ metricName: `${name}_sum` }, { metricName: `${name}_count` }];
}

export function toQuantile(percentile: unknown): number {
  return Math.min(1, Math.max(0, Number(percentile) || 0));
}

/** Like prom-client, a summary with no values gives 0. */
export function quantileOf(table: FrequencyTable, q: number): number {
  return table.count === 0 ? 0 : quantile(table, q);
}

export function* toJson(
  { name, help, type, aggregator, series }: Family,
  defaults: GivenLabels,
  withTables = false,
): Steps<JsonMetric> {
  const all: JsonValue[] = [];
  for (const { labels, lines, values, exemplars, table } of series) {
    const filled = { ...labels };
    for (const name of Object.keys(defaults)) filled[name] ||= defaults[name];
    for (const [i, { metricName, label }] of lines.entries()) {
      const sample: JsonValue = {
        value: values[i]!,
        labels: label ? { [label[0]]: label[1], ...filled } : { ...filled },
      };
      if (metricName !== undefined) sample.metricName = metricName;
      if (type === 'histogram') sample.exemplar = exemplars?.[i] ?? (label ? null : undefined);
      else if (exemplars?.[i]) sample.exemplar = exemplars[i];
      all.push(sample);
    }
    if (withTables && table) all.at(-1)!.table = table;
    yield;
  }
  return { help, name, type, values: all, aggregator };
}

/** For a metric that is not ours, or whose class has a `get` of its own. */
export function fromJson({ name, help, type, aggregator, values }: JsonMetric): Family {
  const series = values.map(({ value, labels = {}, metricName, exemplar }) => {
    return { labels, lines: [{ metricName }], values: [value], exemplars: [exemplar ?? undefined] };
  });
  return { name, help, type, aggregator, series };
}

/** Does a little work at once, so that what a caller records next is not in it, and much in slices. */
export function inSlices<Result>(steps: Steps<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    const task = new Task(steps);
    task.waiter = { resolve, reject };
    task.start();
  });
}
