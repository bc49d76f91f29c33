import { merge, type FrequencyTable } from '@statman/core';
import type { JsonMetric, JsonValue } from './family';
import { quantileOf, toQuantile } from './layouts';
import type { Aggregator, GivenLabels } from './types';

type Aggregate = (metrics: readonly JsonMetric[], withTables?: boolean) => JsonMetric | undefined;

const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);

const AGGREGATES: Record<Aggregator, Aggregate> = {
  sum: by(sum),
  first: by((values) => values[0]!),
  omit: () => undefined,
  average: by((values) => sum(values) / values.length),
  min: by((values) => Math.min(...values)),
  max: by((values) => Math.max(...values)),
};

/** Each makes one of the JSON forms that several processes gave for a metric. */
export const aggregators = AGGREGATES as Record<
  Aggregator,
  (metrics: readonly object[]) => object | undefined
>;

/** One metric for each name in the JSON forms of several registries. */
export function aggregateAll(
  registries: readonly (readonly JsonMetric[])[],
  withTables = false,
): JsonMetric[] {
  return groupBy(registries.flat(), ({ name }) => name).flatMap((metrics) => {
    const { aggregator = 'sum' } = metrics[0] as Partial<JsonMetric>;
    if (!Object.hasOwn(AGGREGATES, aggregator)) {
      throw new Error(`'${aggregator}' is not a defined aggregator.`);
    }
    return AGGREGATES[aggregator as Aggregator](metrics, withTables) ?? [];
  });
}

function by(combine: (values: number[]) => number): Aggregate {
  return (metrics, withTables) => {
    if (!metrics[0]) return undefined;
    const { help, name, type, aggregator } = metrics[0];
    const samples = metrics.flatMap(({ values }) => values ?? []);
    const groups = groupBy(samples, (one) => `${one.metricName ?? ''} ${idOf(one.labels)}`);
    const tables = new Map<string, FrequencyTable>();
    const values = groups.map((group): JsonValue => {
      const { labels, metricName, table: first } = group[0]!;
      const value = combine(group.map((one) => Number(one.value)));
      const table = first && group.flatMap((one) => one.table ?? []).reduce((a, b) => merge(a, b));
      if (table && aggregator === 'sum') tables.set(idOf(labels), table);
      return { value, labels, ...(metricName && { metricName }), ...(withTables && { table }) };
    });
    // A sum of quantiles means nothing. Where workers sent their tables, those are merged instead.
    for (const sample of tables.size > 0 ? values : []) {
      const { quantile, ...labels } = sample.labels ?? {};
      const table = quantile === undefined ? undefined : tables.get(idOf(labels));
      if (table) sample.value = quantileOf(table, toQuantile(quantile));
    }
    return { help, name, type, values, aggregator };
  };
}

function idOf(labels: GivenLabels = {}): string {
  const names = Object.keys(labels).sort();
  return JSON.stringify(names.map((name) => [name, String(labels[name])]));
}

function groupBy<Item>(items: readonly Item[], keyOf: (item: Item) => string): Item[][] {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return [...groups.values()];
}
