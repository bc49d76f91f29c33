import type { BinnedTable, Exemplar } from '../maths/table';

/** A metric's name. `['db', 'query']` is `'db.query'`. */
export type Key = string | readonly string[];

/** A label's value as given. It is stored as text; `null` and `undefined` are the empty string. */
export type LabelValue = string | number | boolean | bigint | null | undefined;

/** Labels as given to a recording call. */
export type LabelValues<Name extends string = string> = { readonly [N in Name]?: LabelValue };

/** Labels as read back. An empty value means the same as a missing one. */
export type Labels = Readonly<Record<string, string>>;

export type MetricType = 'counter' | 'gauge' | 'histogram';

export const METRIC_TYPES: readonly MetricType[] = ['counter', 'gauge', 'histogram'];

/** How the gauges of several processes become one value. */
export type MergeRule = 'sum' | 'min' | 'max' | 'mean' | 'last';

export const MERGE_RULES: readonly MergeRule[] = ['sum', 'min', 'max', 'mean', 'last'];

/** What tells one series from another. */
export interface SeriesName {
  readonly key: string;
  readonly type: MetricType;
  readonly labels: Labels;
  /** Only in what an aggregator gives: the service that reported it, if that has a name. */
  readonly service?: string;
}

/** The exact name and type under which Prometheus sees a metric. */
export interface PrometheusName {
  readonly name: string;
  readonly type: MetricType | 'summary';
  readonly quantiles?: readonly number[];
}

/** What a label's text stands for in OTLP. With `json`, it is an array. */
export type LabelType = 'int' | 'double' | 'bool' | 'json';

export interface MetricBase extends SeriesName {
  readonly unit?: string;
  readonly description?: string;
  /** Only on a histogram that has bucket bounds of its own, as those of prom-client do. */
  readonly bounds?: readonly number[];
  /** Only on a metric of the prom-client drop-in. */
  readonly prometheus?: PrometheusName;
  /** Only on a metric of the OpenTelemetry provider: the labels that were not given as strings. */
  readonly labelTypes?: Readonly<Record<string, LabelType>>;
}

export interface CounterMetric extends MetricBase {
  readonly type: 'counter';
  readonly value: number;
  /** Set on a counter that can go down. */
  readonly upDown?: true;
  /** In a snapshot: the latest that the prom-client drop-in was given. */
  readonly exemplars?: readonly Exemplar[];
}

export interface GaugeMetric extends MetricBase {
  readonly type: 'gauge';
  readonly value: number;
  readonly merge?: MergeRule;
}

export interface HistogramMetric extends MetricBase {
  readonly type: 'histogram';
  readonly value: BinnedTable;
}

/** One series and its value, as plain data. */
export type Metric = CounterMetric | GaugeMetric | HistogramMetric;

/** All of a metric but its labels and value. */
export type Description = Omit<MetricBase, 'labels'> & {
  readonly merge?: MergeRule;
  readonly upDown?: true;
};

/** Whether it stands somewhere, as a gauge or up-down counter does, and does not just add up. */
export function isLevel({ type, upDown }: Description): boolean {
  return type === 'gauge' || upDown === true;
}

/** Members in one order, so that rows of one kind share a shape. */
export function withValue(name: Description & SeriesName, value: Metric['value']): Metric {
  const { key, type, labels, unit, description, merge, upDown, service } = name;
  const metric: Record<string, unknown> = { key, type, labels, value };
  if (unit !== undefined) metric.unit = unit;
  if (description !== undefined) metric.description = description;
  if (merge !== undefined) metric.merge = merge;
  if (upDown) metric.upDown = true;
  if (service !== undefined) metric.service = service;
  if (name.bounds) metric.bounds = name.bounds;
  if (name.prometheus) metric.prometheus = name.prometheus;
  if (name.labelTypes) metric.labelTypes = name.labelTypes;
  return metric as unknown as Metric;
}

/** Empty if it is missing, whatever its name. */
export function labelOf(labels: Labels, name: string): string {
  return Object.hasOwn(labels, name) ? labels[name]! : '';
}

export type LabelPair = readonly [name: string, value: string];

/** Reports give a series the same frozen labels each time, and spelling out an id takes a µs. */
const knownIds = new WeakMap<Labels, { type: MetricType; key: string; id: string }>();

/** The text that identifies a series, whatever the order of its labels. */
export function seriesId({ type, key, labels }: SeriesName): string {
  const known = knownIds.get(labels);
  if (known?.type === type && known.key === key) return known.id;
  const id = joinSeriesId(type, key, Object.entries(labels));
  if (Object.isFrozen(labels)) knownIds.set(labels, { type, key, id });
  return id;
}

export function joinSeriesId(type: MetricType, key: string, labels: readonly LabelPair[]): string {
  const pairs = labels.filter(([, value]) => value !== '').sort(([a], [b]) => (a < b ? -1 : 1));
  return JSON.stringify([type, key, ...pairs]);
}

export function splitSeriesId(id: string): [MetricType, string, ...LabelPair[]] {
  return JSON.parse(id) as [MetricType, string, ...LabelPair[]];
}

/** The text of a key, or `undefined` for what is no key. */
export function keyText(key: unknown): string | undefined {
  if (typeof key === 'string') return key === '' ? undefined : key;
  if (!Array.isArray(key) || !key.every(isKeyPart)) return undefined;
  return keyText(key.join('.'));
}

function isKeyPart(part: unknown): boolean {
  return typeof part === 'string' || typeof part === 'number';
}

/** The text of a label's value, or `undefined` for what has none (an object, say). */
export function labelText(value: unknown): string | undefined {
  switch (typeof value) {
    case 'string':
      return value;
    case 'number':
    case 'boolean':
    case 'bigint':
      return String(value);
    default:
      return value === undefined || value === null ? '' : undefined;
  }
}

/** The text that identifies a metric: how the ids of all its series begin. */
export function metricId(type: MetricType, key: string): string {
  return JSON.stringify([type, key]).slice(0, -1);
}
