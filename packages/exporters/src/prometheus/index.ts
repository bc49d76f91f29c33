export type { BucketBounds } from '../shared/classic-buckets';
export { toOpenMetrics, toPrometheus, type PrometheusOptions } from './format';
export { prometheusHandler } from './handler';
export type { PrometheusHandler, PrometheusHandlerOptions } from './handler';
