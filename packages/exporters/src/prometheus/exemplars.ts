import type { Exemplar } from '@statman/core';

/** Within a bucket, a higher value is shown in place of a lower that is up to so many ms newer. */
const HIGHER_STAYS_FOR = 60_000;

/** The one exemplar that each classic bucket may have. The last is that of `+Inf`. */
export function exemplarsByBucket(
  exemplars: readonly Exemplar[],
  bounds: readonly number[],
): (Exemplar | undefined)[] {
  const chosen: (Exemplar | undefined)[] = [];
  for (const exemplar of exemplars) {
    const found = bounds.findIndex((bound) => exemplar.value <= bound);
    const bucket = found < 0 ? bounds.length : found;
    if (exemplar.time + HIGHER_STAYS_FOR >= (chosen[bucket]?.time ?? 0)) chosen[bucket] = exemplar;
  }
  return chosen;
}

/**
 * Prometheus refuses an exemplar that is older than the last one of its bucket. That would happen
 * whenever a bucket's newest is replaced by a value just across a bound.
 */
export class ShownExemplars {
  private readonly bySeries = new WeakMap<object, (Exemplar | undefined)[]>();

  /** As `exemplarsByBucket`, but a bucket never goes back in time. */
  byBucket(series: object, exemplars: readonly Exemplar[], bounds: readonly number[]) {
    const shown = this.bySeries.get(series) ?? [];
    this.bySeries.set(series, shown);
    return exemplarsByBucket(exemplars, bounds).map((exemplar, bucket) => {
      if (exemplar!.time >= (shown[bucket]?.time ?? 0)) shown[bucket] = exemplar;
      return shown[bucket];
    });
  }
}
