import { quote } from '@statman/core/internal';
import type { BucketList, DistributionBuffer } from '@statman/core/internal/reading';

// OTLP lists every bucket from the first in use to the last, so a point's size follows the ratio of
// its largest value to its smallest. Each step down in scale joins the buckets in pairs.

/** The lowest that OpenTelemetry's SDKs use. Three of its buckets hold every double of one sign. */
const MIN_SCALE = -10;

/** How many steps the scale must go down for the buckets of both signs together to fit. */
export function stepsToFit(values: DistributionBuffer, maxBuckets: number): number {
  const { scale, positive, negative } = values;
  let steps = 0;
  while (scale - steps > MIN_SCALE && span(positive, steps) + span(negative, steps) > maxBuckets) {
    steps++;
  }
  return steps;
}

function span({ indexes, length }: BucketList, steps: number): number {
  if (length === 0) return 0;
  return (indexes[length - 1]! >> steps) - (indexes[0]! >> steps) + 1;
}

/** Gives `take` each count of the list, `steps` down. It starts at the index `indexes[0] >> steps`. */
export function forEachCount(
  buckets: BucketList,
  steps: number,
  take: (count: number) => void,
): void {
  const { indexes, counts, length } = buckets;
  let current = indexes[0]! >> steps;
  let count = 0;
  for (let i = 0; i < length; i++) {
    for (const index = indexes[i]! >> steps; current < index; current++) {
      take(count);
      count = 0;
    }
    count += counts[i]!;
  }
  take(count);
}

export function checkMaxBuckets(value: unknown): number {
  if (value === Infinity || (Number.isInteger(value) && Number(value) >= 2)) return Number(value);
  throw new RangeError(
    `statman: maxBuckets must be a whole number from 2, or Infinity, not ${quote(value)}`,
  );
}
