import { attachExemplar, type CounterSeries } from '@statman/core/internal/recording';
import type { HistogramSeries } from '@statman/core/internal/recording';
import { wallTime } from '@statman/core/internal';
import type { Row } from '../table/store';
import type { GivenLabels } from '../types';

/** OpenMetrics' limit, for names and values together. */
const MAX_LENGTH = 128;

/** Keeps an exemplar for one line of a registry's page, and in the table for statman's readers. */
export function keepExemplar(
  row: Row<CounterSeries | HistogramSeries, unknown>,
  line: number,
  value: number,
  given: GivenLabels | null | undefined,
): void {
  const pairs = Object.entries(given ?? {}).map(([name, text]) => [name, String(text)] as const);
  if (pairs.length === 0) return;
  if (pairs.flat().join('').length > MAX_LENGTH) {
    throw new RangeError(`Label set size must be smaller than ${MAX_LENGTH} UTF-8 chars`);
  }
  (row.exemplars ??= [])[line] = { labelSet: { ...given }, value, timestamp: wallTime() / 1000 };
  attachExemplar(row.handle, value, Object.fromEntries(pairs));
}
