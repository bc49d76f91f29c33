import type { SeriesName } from '@statman/core';
import { isLevel, type Steps } from '@statman/core/internal/reading';
import { isPerNode } from '../../reading/conventions';
import { labelsText } from '../../reading/listing';
import { subjectAddress } from '../../shared/addresses';
import { formatValue } from '../../shared/units';
import { largest, type Clue } from '../clue';
import { growthOf } from '../growth';
import type { Inquiry } from '../inquiry';

const LEAST_SECONDS = 20;
const LEAST_ITEMS = 50;
const MOST_SERIES = 500;
/** Many gauges grow by design, so a queue is known by its name. */
const QUEUE = /queue|backlog|pending|waiting|in_?flight|active_requests/i;
const NO_QUEUE = /total|completed|processed|finished|done|failed|limit|max|capacity|time/i;

function isQueue(name: SeriesName): boolean {
  if (!QUEUE.test(name.key) || !isLevel(name)) return false;
  const { state = '', status = '' } = name.labels;
  return !NO_QUEUE.test(`${name.key} ${state} ${status}`);
}

/** A queue that only gets longer. Of one metric, the series that grew the most. */
export function* growingQueues(inquiry: Inquiry): Steps<Clue[]> {
  let count = 0;
  const courses = yield* inquiry.levels((name) => isQueue(name) && count++ < MOST_SERIES);
  const found = courses.flatMap(({ row, points }) => {
    const growth = growthOf(points, LEAST_SECONDS);
    const isLarge = growth && growth.to - growth.from >= LEAST_ITEMS;
    return isLarge && inquiry.isInWindow(growth) ? { ...growth, row } : [];
  });
  return [...new Set(found.map(({ row }) => row.key))].map((key) => {
    const alike = found.filter(({ row }) => row.key === key);
    const { start, end, from, to, row } = largest(alike, (each) => each.to - each.from)!;
    const { type, labels, unit } = row;
    const name = labelsText(labels) ? `${key} (${labelsText(labels)})` : key;
    const where = isPerNode(row) ? inquiry.on(row.nodes) : '';
    const summary = `${name}${where} only grew, from ${formatValue(from, unit)} to ${formatValue(to, unit)}`;
    return {
      summary,
      start,
      end,
      size: to - from,
      evidence: subjectAddress({ type, key, labels }),
    };
  });
}
