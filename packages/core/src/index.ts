import './load';

export { configure, type Settings } from './configure';
export { frequencies, frequencyTable } from './maths/frequencies';
export { merge } from './maths/merge';
export { quantile, summarize, type Summary } from './maths/summary';
export type { BinnedTable, Buckets, ExactTable, Frequency } from './maths/table';
export type { Exemplar, ExplicitBuckets, FrequencyTable, Moments } from './maths/table';
export type {
  CounterMetric,
  GaugeMetric,
  HistogramMetric,
  Metric,
  MetricBase,
} from './model/metric';
export type { Key, Labels, LabelValue, LabelValues } from './model/metric';
export type { MergeRule, MetricType, SeriesName } from './model/metric';
export { decrGauge, incr, incrGauge, record, remove, run, setGauge } from './recording/by-key';
export { counter, gauge, histogram, upDownCounter } from './recording/declare';
export type { TraceIds } from './recording/exemplars';
export type { Counter, Gauge, Handle, Histogram, UpDownCounter } from './recording/handles';
export type { GaugeOptions, HistogramOptions, MetricOptions } from './recording/handles';
export type { Labelled, Timer, WithLabels } from './recording/handles';
export type { Receiver, Report, Subscriber } from './model/report';
export { Reporter, type ReporterOptions } from './reporter/reporter';
export { snapshot } from './snapshot';
