import type { Metric } from './metric';
import { readTable } from './table/reader';

/** The totals of every series since it began, over all threads. Reading resets nothing. */
export function snapshot(): Metric[] {
  return [...scanMetrics()];
}

/** As `snapshot`, but reads each series only when asked, so a caller can yield between them. */
export function* scanMetrics(): Generator<Metric, void, undefined> {
  for (const { metric } of readTable()) yield metric;
}
