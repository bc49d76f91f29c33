export { toMuninConfig, toMuninValues } from './munin';
export type { MuninConfigOptions, MuninOptions, MuninRow } from './munin';
export { prometheusHandler, toOpenMetrics, toPrometheus } from './prometheus';
export type { BucketBounds, PrometheusHandler, PrometheusHandlerOptions } from './prometheus';
export type { PrometheusOptions } from './prometheus';
