import type { Metric } from '@statman/core';
import type { Export } from '../push/destination';
import { FlatNames, pathOf, STATISTICS, statisticsOf, type Spelling } from '../push/flat-names';
import { cleanPairs, shorten } from '../shared/text';

export function graphiteNames(withTags: boolean): FlatNames {
  const spell = ({ key, labels }: Metric): Spelling => {
    if (!withTags) return { name: pathOf(key, labels), tags: '' };
    const tags = cleanPairs(labels, tagName, tagValue).map(([name, value]) => `;${name}=${value}`);
    return { name: pathOf(key), tags: tags.join('') };
  };
  return new FlatNames(spell, STATISTICS);
}

/** Graphite keeps the path in the tag `name`. */
function tagName(name: string): string {
  return name === 'name' ? 'name_' : name.replace(/[^\w.-]/g, '_');
}

function tagValue(value: string): string {
  return shorten(value.replace(/[^\w./:@+-]/g, '_'), 255);
}

export function* graphiteLines(
  { points, intervalStart }: Export,
  names: FlatNames,
  prefix: string,
): Iterable<string | undefined> {
  const time = Math.floor(intervalStart / 1000);
  for (const { metric, name, tags } of yield* names.of(points)) {
    if (metric.type !== 'histogram') {
      yield `${prefix}${name}${tags} ${metric.value} ${time}`;
      continue;
    }
    for (const [i, value] of statisticsOf(metric.value).entries()) {
      yield `${prefix}${name}${STATISTICS[i]!}${tags} ${value} ${time}`;
    }
  }
}
