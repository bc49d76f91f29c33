export type Charset = 'utf-8';
export type PrometheusMIME = 'text/plain';
export type PrometheusMetricsVersion = '0.0.4';
export type OpenMetricsMIME = 'application/openmetrics-text';
export type OpenMetricsVersion = '1.0.0';

export type PrometheusContentType = 'text/plain; version=0.0.4; charset=utf-8';
export type OpenMetricsContentType = 'application/openmetrics-text; version=1.0.0; charset=utf-8';
export type RegistryContentType = PrometheusContentType | OpenMetricsContentType;

export const prometheusContentType: PrometheusContentType =
  'text/plain; version=0.0.4; charset=utf-8';
export const openMetricsContentType: OpenMetricsContentType =
  'application/openmetrics-text; version=1.0.0; charset=utf-8';

/** How the values of a cluster's workers become one. */
export type Aggregator = 'omit' | 'sum' | 'first' | 'min' | 'max' | 'average';

export enum MetricType {
  Counter = 'counter',
  Gauge = 'gauge',
  Histogram = 'histogram',
  Summary = 'summary',
}

export type Collector = () => void;

export type CollectFunction<Owner> = (this: Owner) => void | Promise<void>;

export type LabelValues<Name extends string> = Partial<Record<Name, string | number>>;

export interface MetricObject {
  name: string;
  help: string;
  type: MetricType;
  aggregator: Aggregator;
  collect: CollectFunction<unknown>;
}

export interface MetricValue<Name extends string> {
  value: number;
  labels: LabelValues<Name>;
}

export interface MetricValueWithName<Name extends string> extends MetricValue<Name> {
  metricName?: string;
}

export interface MetricObjectWithValues<Value extends MetricValue<string>> extends MetricObject {
  values: Value[];
}

export interface IncreaseDataWithExemplar<Name extends string> {
  value?: number;
  labels?: LabelValues<Name>;
  exemplarLabels?: LabelValues<string>;
}

export interface ObserveDataWithExemplar<
  Name extends string,
> extends IncreaseDataWithExemplar<Name> {
  value: number;
}

/** Labels as callers really give them, whatever the types say. */
export type GivenLabels = Readonly<Record<string, unknown>>;

export const NO_LABELS: GivenLabels = Object.freeze({});

/** For a member that prom-client's types lack: a program may read it, and a test double may omit it. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type Unlisted = any;
