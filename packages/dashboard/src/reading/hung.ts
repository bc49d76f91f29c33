import type { Metric, SeriesName } from '@statman/core';
import type { Steps } from '@statman/core/internal/reading';
import type { Hung } from '../shared/updates';
import type { Reader, Scope } from './reader';
import { OVERFLOW } from './sources';

export const HUNG_COUNT = 'statman.running.calls';
export const HUNG_OLDEST = 'statman.running.oldest';

export interface HungSource extends Hung {
  readonly source: string;
  readonly service: string | undefined;
}

export function isAboutHungCalls({ type, key }: SeriesName): boolean {
  return type === 'gauge' && (key === HUNG_COUNT || key === HUNG_OLDEST);
}

/** The sources that have calls that hang, by the rows of their gauges. The oldest call comes first. */
export function hungSources(rows: readonly Metric[]): HungSource[] {
  const sources = new Map<string, HungSource>();
  for (const { key, labels, service, value } of rows) {
    const { source = OVERFLOW } = labels;
    const id = JSON.stringify([service, source]);
    let { count, oldest } = sources.get(id) ?? { count: 0, oldest: 0 };
    if (key === HUNG_COUNT) count += value as number;
    else oldest = Math.max(oldest, value as number);
    sources.set(id, { source, service, count, oldest });
  }
  return [...sources.values()].filter(({ count }) => count > 0).sort((a, b) => b.oldest - a.oldest);
}

export function* readHung(reader: Reader, scope: Scope): Steps<HungSource[]> {
  const rows: Metric[] = [];
  yield* reader.merged(scope, { where: isAboutHungCalls }, (row) => rows.push(row));
  return hungSources(rows);
}
