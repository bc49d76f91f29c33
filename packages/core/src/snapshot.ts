import { toMetric, type BufferedMetric } from './frames/readings';
import { DistributionBuffer } from './maths/distribution-buffer';
import type { Description, Metric } from './model/metric';
import { runObservers } from './reporter/observers';
import { readAmount, takeCensus } from './table/reader';
import { latestExemplar } from './table/values';

/** The totals of every series since it began, over all threads. Reading resets nothing. */
export function snapshot(): Metric[] {
  void runObservers(false);
  const metrics: Metric[] = [];
  for (const reading of scanTable()) if (reading) metrics.push(toMetric(reading));
  return metrics;
}

/** As `snapshot`, but reads each series only when asked. `undefined` is only a chance to pause. */
export function* scanTable(
  isWanted?: (metric: Description) => boolean,
): Generator<BufferedMetric | undefined, void, undefined> {
  const buffer = new DistributionBuffer();
  for (const series of (yield* takeCensus()).live) {
    const { descriptor } = series;
    if (isWanted?.(descriptor) === false) continue;
    // First, as `readAmount` finds out whether the cells are still the series' own.
    const exemplar = descriptor.type === 'counter' ? latestExemplar(series.cells) : undefined;
    const amount = readAmount(series, buffer);
    if (amount === undefined) continue;
    // Reading a histogram may have brought its descriptor up to date.
    yield { descriptor: series.descriptor, amount, exemplars: exemplar && [exemplar] };
  }
}
