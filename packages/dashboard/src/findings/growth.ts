import { periodOf, secondsOf, type Period } from './clue';
import type { Point } from './inquiry';

/** A level has risen when it is 5% over its last mark, and has fallen when it is 10% under it. */
const [RISE, FALL] = [1.05, 0.9];
const LEAST_RISES = 3;
/** What fills up and levels off, such as a cache, does not keep up this share of its pace. */
const LEAST_PACE = 0.5;

export interface Growth extends Period {
  readonly from: number;
  readonly to: number;
}

interface Mark extends Period {
  readonly level: number;
}

/** How a level has only grown up to its last point, to a height that it has not had before. */
export function growthOf(points: readonly Point[], leastSeconds: number): Growth | undefined {
  let marks: Mark[] = [];
  let [earlierPeak, latest, changedAt] = [0, 0, 0];
  for (const { end, tally } of points) {
    const mark = { start: end, end, level: tally.level! };
    const last = marks.at(-1)?.level ?? Infinity;
    const hasChanged = mark.level !== latest;
    if (mark.level < FALL * last) {
      earlierPeak = Math.max(earlierPeak, marks.at(-1)?.level ?? 0);
      marks = [mark];
    } else if (mark.level > RISE * last) marks.push(mark);
    // It begins when it leaves its floor.
    else if (marks.length === 1) marks = [mark];
    if (hasChanged) [latest, changedAt] = [mark.level, end];
  }
  if (marks.length <= LEAST_RISES || latest * FALL < earlierPeak) return undefined;
  const { start, end } = periodOf(marks);
  const middle = marks.findLast((mark) => mark.end <= (start + end) / 2)!;
  const pace = (a: Mark, b: Mark) => (b.level - a.level) / (b.end - a.end);
  const now = { start: changedAt, end: changedAt, level: latest };
  const keepsPace =
    middle !== marks[0] && pace(middle, now) >= LEAST_PACE * pace(marks[0]!, middle);
  const isOver = points.at(-1)!.end - end > end - start;
  if (!keepsPace || isOver || secondsOf({ start, end }) < leastSeconds) return undefined;
  return { start, end: points.at(-1)!.end, from: marks[0]!.level, to: latest };
}
