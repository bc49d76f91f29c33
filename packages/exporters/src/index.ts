/// <reference types="node" preserve="true" />
export { CustomExporter, type CustomOptions, type ExportContext } from './custom';
export { GraphiteExporter, type GraphiteOptions } from './graphite';
export { toMuninConfig, toMuninValues } from './munin';
export type { MuninConfigOptions, MuninOptions, MuninRow } from './munin';
export { NewRelicExporter, NewRelicOtlpExporter } from './new-relic';
export type { NewRelicOptions, NewRelicOtlpOptions } from './new-relic';
export { OtlpExporter, type OtlpOptions } from './otlp';
export { prometheusHandler, toOpenMetrics, toPrometheus } from './prometheus';
export type { BucketBounds, PrometheusHandler, PrometheusHandlerOptions } from './prometheus';
export type { PrometheusOptions } from './prometheus';
export type { PushExporter } from './push/exporter';
export type { PushOptions } from './push/options';
export { StatHatExporter, type StatHatOptions } from './stathat';
export { DogStatsdExporter, StatsdExporter } from './statsd';
export type { DogStatsdOptions, StatsdOptions } from './statsd';
