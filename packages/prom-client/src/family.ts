import type { FrequencyTable } from '@statman/core';
import { Task, type SharedSeries, type Steps } from '@statman/core/internal/reading';
import type { GivenLabels } from './types';

// What is read of a metric, from which both its text and its JSON form are made.

/** One of the samples that every series of a metric has, such as a bucket. */
export interface SampleLine {
  /** If it is not the metric's own. */
  readonly metricName?: string;
  /** `le` or `quantile`, with its value. */
  readonly label?: readonly [name: string, value: number | string];
}

export interface JsonExemplar {
  readonly labelSet: GivenLabels;
  readonly value: number;
  /** In seconds. */
  readonly timestamp: number;
}

export interface Samples {
  readonly labels: GivenLabels;
  readonly lines: readonly SampleLine[];
  /** Both go by line. */
  readonly values: readonly number[];
  readonly exemplars?: readonly (JsonExemplar | undefined)[];
  /** Of a summary: what its quantiles come from. */
  readonly getTable?: () => FrequencyTable;
}

export interface FamilyHead {
  readonly name: string;
  readonly help: string;
  readonly type: string;
  readonly aggregator: string;
}

/** Puts the process's value in each series that other threads write. It does so only once. */
export type AddThreads = (shared: SharedSeries) => Steps;

export interface CollectedFamily extends FamilyHead {
  readonly series: readonly Samples[];
  readonly addThreads?: AddThreads;
  /** What a metric that is not ours gave, which is passed on as it is. */
  readonly json?: JsonMetric;
}

export interface JsonValue {
  /** One that is not finite comes from another process as text. */
  value: number | string;
  labels?: GivenLabels;
  metricName?: string;
  exemplar?: JsonExemplar | null;
  /** Only between a cluster's processes, on a summary's count. */
  table?: FrequencyTable;
}

export interface JsonMetric extends FamilyHead {
  readonly values?: readonly JsonValue[];
}

export function* toJson(
  { name, help, type, aggregator, series, json }: CollectedFamily,
  defaults: GivenLabels,
  withTables = false,
): Steps<JsonMetric> {
  const fill = (labels: GivenLabels | undefined) => {
    const filled = { ...labels };
    for (const name of Object.keys(defaults)) filled[name] ||= defaults[name];
    return filled;
  };
  if (json && (!json.values || Object.keys(defaults).length === 0)) return json;
  const filled = json?.values?.map((one) => ({ ...one, labels: fill(one.labels) }));
  if (json) return { ...json, values: filled };
  const all: JsonValue[] = [];
  for (const { labels, lines, values, exemplars, getTable } of series) {
    const filled = fill(labels);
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
    if (withTables && getTable) all.at(-1)!.table = getTable();
    yield;
  }
  return { help, name, type, values: all, aggregator };
}

/** For a metric that is not ours, or whose class has a `get` of its own. */
export function fromJson(json: JsonMetric): CollectedFamily {
  const { name, help, type, aggregator, values } = json;
  const series = (values ?? []).map(({ value, labels = {}, metricName, exemplar }) => {
    return {
      labels,
      lines: [{ metricName }],
      values: [value as number],
      exemplars: [exemplar ?? undefined],
    };
  });
  return { name, help, type, aggregator, series, json };
}

/** Does a little work at once, and much in slices. */
export function inSlices<Result>(steps: Steps<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    const task = new Task(steps);
    task.waiter = { resolve, reject };
    task.start();
  });
}
