import type { BinnedTable } from '@statman/core';
import { bucketValue, type Steps } from '@statman/core/internal/reading';
import { subjectAddress } from '../../shared/addresses';
import { formatValue } from '../../shared/units';
import { BEYOND_CHANCE, riseOf, type Share } from '../chance';
import { largest, periodOf, secondsOf, sum, type Clue } from '../clue';
import type { Inquiry, Point } from '../inquiry';
import { within } from '../operations';
import { accountFor } from '../slow-parts';

/** A step is slow if its mean is so many times the usual one, and so many seconds over it. */
const [LEAST_FACTOR, LEAST_ADDED] = [2, 0.02];
const LEAST_SECONDS = 6;
const LEAST_STEPS = 2;
/** Of the steps from the first slow one to the last. Bursts have fewer. */
const LEAST_SLOW_STEPS = 0.75;
/** What is usual is known only after so many seconds and calls. */
const BEFORE = { seconds: 4, calls: 20 };
/** Only the operations that took the most time are watched, and only the worst are looked into. */
const MOST_SERIES = 300;
const MOST_CLUES = 20;

const callsOf = (points: readonly Point[]) => sum(points, ({ tally }) => tally.count);
const meanOf = (points: readonly Point[]) =>
  sum(points, ({ tally }) => tally.table.sum) / callsOf(points);

/** Routes, methods and queries that became slower. */
export function* slowerCalls(inquiry: Inquiry): Steps<Clue[]> {
  const found = [];
  const courses = yield* inquiry.calls(within(inquiry.operations.values(), MOST_SERIES));
  for (const [source, { points }] of courses) {
    const all = slowdownsOf(points.filter(({ tally }) => tally.count > 0));
    const recent = all.filter(({ during }) => inquiry.isInWindow(during));
    const worst = largest(recent, ({ lost }) => lost);
    if (worst) found.push({ ...worst, operation: inquiry.operations.get(source)! });
    yield;
  }
  const clues: Clue[] = [];
  for (const slowdown of found.sort((a, b) => b.lost - a.lost).slice(0, MOST_CLUES)) {
    const { operation, during, mean, usual, lost } = slowdown;
    const { text, segments } = yield* accountFor(inquiry, slowdown);
    const [now, then] = [formatValue(mean, 's'), formatValue(usual, 's')];
    clues.push({
      ...during,
      summary: `${operation.name} became slower, ${now} a call on average, up from ${then}${text}`,
      evidence: subjectAddress(operation.subject),
      source: operation.source,
      segments,
      size: lost,
      callTime: mean,
    });
  }
  return clues;
}

function slowdownsOf(points: readonly Point[]) {
  const means = points.map((point) => meanOf([point]));
  const isOver = (mean: number, usual: number) =>
    mean >= Math.max(LEAST_FACTOR * usual, usual + LEAST_ADDED);
  const fastest = Math.min(...means);
  const found = [];
  for (let first = 1; first < points.length; first++) {
    if (!isOver(means[first]!, fastest)) continue;
    const before = points.slice(0, first);
    if (secondsOf(periodOf(before)) < BEFORE.seconds || callsOf(before) < BEFORE.calls) continue;
    // The median step, which neither a warm-up nor an earlier fault moves.
    const usual = means.slice(0, first).sort((a, b) => a - b)[first >> 1]!;
    const isSlow = (i: number) => i < means.length && isOver(means[i]!, usual);
    if (!isSlow(first)) continue;
    let last = first;
    while (isSlow(last + 1) || isSlow(last + 2)) last++;

    const during = points.slice(first, last + 1);
    const slow = during.filter((_point, i) => isSlow(first + i));
    const mean = meanOf(during);
    const isLong = slow.length >= LEAST_STEPS && sum(slow, secondsOf) >= LEAST_SECONDS;
    if (!isLong || slow.length < LEAST_SLOW_STEPS * during.length || !isOver(mean, usual)) continue;
    // A few outliers raise a mean too. There must be more slow calls than chance would give.
    const slowShare = (some: readonly Point[]): Share => {
      return [sum(some, ({ tally }) => countOver(tally.table, 0.9 * mean)), callsOf(some)];
    };
    if (riseOf(slowShare(before), slowShare(during)) < BEYOND_CHANCE) continue;
    const lost = (mean - usual) * callsOf(during);
    found.push({ before: periodOf(before), during: periodOf(during), mean, usual, lost });
    first = last;
  }
  return found;
}

function countOver({ positive, scale, whole }: BinnedTable, limit: number): number {
  let count = 0;
  for (const [i, index] of positive.indexes.entries()) {
    if (bucketValue(index, scale, whole) > limit) count += positive.counts[i]!;
  }
  return count;
}
