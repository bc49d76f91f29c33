import { counter, type Labels } from '@statman/core';

/** Adds to one of statman's own counters of what was lost. Never throws. */
export function countLoss(key: string, description: string, labels: Labels, amount = 1): void {
  try {
    const metric = counter(key, { labels: Object.keys(labels), description });
    metric.with(labels).inc(amount);
  } catch {
    // The service has declared this key in another way. The caller's warning stands.
  }
}
