import {
  FrameCursor,
  type Frame,
  toMetric,
  type BufferedMetric,
} from '@statman/core/internal/reading';
import { DistributionBuffer } from '@statman/core/internal/reading';
import type { Metric } from '@statman/core';

/** Totals that stay bytes. Their objects are made one at a time, each time that they are walked. */
export class FramedTotals implements Iterable<Metric> {
  constructor(private readonly frames: readonly Frame[]) {}

  *[Symbol.iterator](): Iterator<Metric> {
    for (const reading of this.readings()) yield toMetric(reading);
  }

  *readings(): Iterable<BufferedMetric> {
    for (const frame of this.frames) {
      for (const row = new FrameCursor(frame); row.next();) {
        yield { descriptor: row.descriptor, amount: row.readChange() };
      }
    }
  }
}

export function readingsOf(metrics: Iterable<Metric>): Iterable<BufferedMetric> {
  return metrics instanceof FramedTotals ? metrics.readings() : loaded(metrics);
}

function* loaded(metrics: Iterable<Metric>): Iterable<BufferedMetric> {
  const buffer = new DistributionBuffer();
  for (const metric of metrics as Iterable<Metric | undefined>) {
    // A list of look-ups, such as `[snapshot().find(...)]`, may have gaps.
    if (!metric || (metric.value as unknown) == null) continue;
    const amount = metric.type === 'histogram' ? buffer.load(metric.value) : metric.value;
    yield { descriptor: metric, amount, exemplars: (metric as Partial<BufferedMetric>).exemplars };
  }
}
