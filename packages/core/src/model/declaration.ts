import type { MergeRule, MetricBase } from './metric';

/** What has been said about a metric. What is absent may still be said later. */
export interface Declaration {
  labels?: readonly string[];
  unit?: string;
  description?: string;
  maxSeries?: number;
  expireAfter?: number;
  upDown?: boolean;
  merge?: MergeRule;
  precision?: number;
  // No public option sets these three, and nothing here checks them.
  bounds?: MetricBase['bounds'];
  prometheus?: MetricBase['prometheus'];
  labelTypes?: MetricBase['labelTypes'];
}
