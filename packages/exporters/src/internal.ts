// For the other statman packages of the same version. Not part of the public API.
export type { Grouper } from './prometheus/families';
export { grouperFor } from './prometheus/format';
export { namesTakenBy } from './prometheus/names';
export { addSummaryWindow } from './prometheus/summaries';
export { resource as otelResource } from './otlp/environment';
