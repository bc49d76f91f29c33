import { mergeAll, type Steps } from '@statman/core/internal/reading';
import { quantile } from '@statman/core';
import { methodName } from '../../reading/conventions';
import { HUNG_COUNT, HUNG_OLDEST } from '../../reading/hung';
import { guessSubject, OVERFLOW } from '../../reading/sources';
import { subjectAddress } from '../../shared/addresses';
import { formatValue } from '../../shared/units';
import { largest, stretches, type Clue } from '../clue';
import type { Inquiry } from '../inquiry';
import { within } from '../operations';

/** In seconds. */
const LEAST_AGE = 5;
/** Calls that are slow by nature hang only at so many times their p99. */
const TIMES_USUAL = 3;
const MOST_SERIES = 1000;

/** Calls that ran, or still run, far longer than their like. */
export function* hungCalls(inquiry: Inquiry): Steps<Clue[]> {
  const gauges = function* (wanted: string) {
    const series = yield* inquiry.select(({ type, key }) => type === 'gauge' && key === wanted);
    return yield* inquiry.courses(series, ({ labels }) => labels.source ?? OVERFLOW);
  };
  const suspects = [...(yield* gauges(HUNG_OLDEST))].flatMap(([source, { points }]) => {
    const last = stretches(points, ({ tally }) => tally.level! >= LEAST_AGE).at(-1);
    return last && inquiry.isInWindow(last.at(-1)!) ? { source, points: last } : [];
  });
  if (suspects.length === 0) return [];
  const counts = yield* gauges(HUNG_COUNT);
  const operations = suspects.flatMap(({ source }) => inquiry.operations.get(source) ?? []);
  const calls = yield* inquiry.calls(within(operations, MOST_SERIES));

  const clues: Clue[] = [];
  for (const { source, points } of suspects) {
    yield;
    const worst = largest(points, ({ tally }) => tally.level!)!;
    const oldest = worst.tally.level!;
    const start = Math.round(points[0]!.end - 1000 * points[0]!.tally.level!);
    const ended = calls.get(source)?.points.filter(({ tally }) => tally.count > 0) ?? [];
    const earlier = ended.filter(({ end }) => end <= start);
    const tables = (earlier.length > 0 ? earlier : ended).map(({ tally }) => tally.table);
    const usual = tables.length > 0 ? quantile(mergeAll(tables), 0.99) : 0;
    if (oldest < TIMES_USUAL * usual) continue;
    const size = counts.get(source)?.points.find(({ end }) => end === worst.end)?.tally.level ?? 1;
    const [name, age] = [methodName(source), formatValue(Math.floor(oldest), 's')];
    const what =
      size > 1
        ? `${formatValue(size)} calls of ${name} hung, the oldest for ${age}`
        : `A call of ${name} hung for ${age}`;
    clues.push({
      summary: what + (usual > 0 ? `, where 99% end within ${formatValue(usual, 's')}` : ''),
      evidence: subjectAddress(inquiry.operations.get(source)?.subject ?? guessSubject(source)),
      start,
      end: points.at(-1)!.end,
      source,
      size,
      callTime: oldest,
    });
  }
  return clues;
}
