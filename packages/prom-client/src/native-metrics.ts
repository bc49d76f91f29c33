import { checkOptions, quote, runObservers, warnOnce } from '@statman/core/internal';
import type { DistributionBuffer, Steps } from '@statman/core/internal/reading';
import { grouperFor, namesTakenBy, type Grouper } from '@statman/exporters/internal';
import type { BucketBounds } from '@statman/exporters/prometheus';
import type { RegistryContentType } from './types';
import { inSlices, type CollectedFamily, type Samples } from './family';
import { HistogramLayout, ONE_LINE } from './layouts';
import { register, Registry } from './registry';

/**
 * Adds statman's native metrics, such as those of decorators, to all that a registry gives. They have
 * the names that `statman.metrics` gives them.
 */
export function includeStatmanMetrics(
  registry: Registry<RegistryContentType> = register,
  options: { readonly buckets?: BucketBounds } = {},
): void {
  if (!((registry as unknown) instanceof Registry)) {
    throw new TypeError(
      `statman: includeStatmanMetrics takes a Registry of @statman/sdk/prom-client, not ${quote(registry)}`,
    );
  }
  checkOptions('includeStatmanMetrics', options, ['buckets']);
  const grouper = grouperFor(options);
  registry._extraSource = async (own) => {
    await runObservers(true);
    return inSlices(readNative(grouper, own));
  };
}

function* readNative(grouper: Grouper, own: readonly CollectedFamily[]): Steps<CollectedFamily[]> {
  const taken = new Set(own.flatMap(({ name, type }) => namesTakenBy(name, type)));
  const kept: { values: number[]; bounds?: readonly number[]; aggregator?: string }[] = [];
  const keep: Parameters<Grouper['groupTable']>[0]['keep'] = ({ descriptor, amount }, buckets) => {
    const aggregator = descriptor.type === 'gauge' ? aggregatorOf(descriptor.merge) : undefined;
    if (!buckets) return kept.push({ values: [amount as number], aggregator }) - 1;
    const [table, counts] = [amount as DistributionBuffer, [] as number[]];
    buckets.count(table, counts, 0);
    const values = [...counts, table.count, table.sum, table.count];
    return kept.push({ values, bounds: buckets.bounds }) - 1;
  };
  const families: CollectedFamily[] = [];
  for (const family of yield* grouper.groupTable({ keep }, ({ prometheus }) => !prometheus)) {
    const { key, name, type, help, labelNames } = family;
    if (namesTakenBy(name, type).some((claim) => taken.has(claim))) {
      warnOnce('STATMAN_SCRAPE', `taken ${name}`, () => {
        return `${quote(key)} is left out of a registry that has another metric named ${name}; rename one of them`;
      });
      continue;
    }
    const series: Samples[] = [];
    const { bounds, aggregator = 'sum' } = kept[family.values[0]!]!;
    const lines = bounds ? new HistogramLayout(name, bounds).lines : ONE_LINE;
    for (const [i, given] of family.labels.entries()) {
      const pairs = Object.entries(given).filter(([, text]) => text !== '');
      const labels = Object.fromEntries(pairs.map(([own, text]) => [labelNames.get(own)!, text]));
      series.push({ labels, lines, values: kept[family.values[i]!]!.values });
      yield;
    }
    families.push({ name, help, type, aggregator, series });
  }
  return families;
}

/** A gauge with no rule stays apart in a cluster, which prom-client has no way to show. */
function aggregatorOf(merge: string | undefined): string {
  return merge === 'mean' ? 'average' : merge === 'last' ? 'first' : (merge ?? 'omit');
}
