import type { Status } from '../src/shared/updates';
import { hasRange } from './address';
import { clockTime } from './charts/plot';

/** In ms: the finest steps in which the aggregator keeps time. */
const SLOT = 1000;

/** The range that holds what an update showed, and no report that comes after it. */
export function rangeShown({ from, to, lastHeard }: Status): [from: number, to: number] {
  const end = Math.max(to - (to % SLOT), Math.min(to, lastHeard + 1));
  return [Math.min(from, end - 1), end];
}

/** Whether no further report can fall into the time that an update covered. */
export function isOver({ to, time }: Status): boolean {
  return to + SLOT < time;
}

/** When the levels that a view shows are of. */
export function atEnd(): string {
  return hasRange() ? 'at the end' : 'now';
}

/** What was really covered, with the day where that is not today. */
export function rangeText({ from, to }: Status): string {
  if (from >= to) return 'Nothing is kept of this time';
  const [first, last, today] = [from, to, Date.now()].map((time) => {
    return new Date(time).toLocaleDateString('en', { month: 'short', day: 'numeric' });
  });
  const start = first === today && last === today ? '' : `${first}, `;
  return `${start}${clockTime(from)} – ${last === first ? '' : `${last}, `}${clockTime(to)}`;
}
