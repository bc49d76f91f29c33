import type { Series } from '@statman/aggregator/internal';
import type { SeriesName } from '@statman/core';
import type { Steps } from '@statman/core/internal/reading';
import { POOL, POOL_WAITS } from '../../reading/calls';
import { sourceOf } from '../../reading/sources';
import { subjectAddress } from '../../shared/addresses';
import { formatValue } from '../../shared/units';
import { levelOf, readHeld, TIMEOUTS } from '../../views/pools';
import { largest, periodOf, secondsOf, stretches, sum, type Clue, type Period } from '../clue';
import type { Inquiry } from '../inquiry';

const LEAST_SECONDS = 6;
const LEAST_STEPS = 2;
/** In seconds. A full pool whose callers wait less than this on average is only well used. */
const LEAST_WAIT = 0.1;

/** The levels at the end of a step, and the waits that ended within it. */
type State = Period &
  Record<'used' | 'limit' | 'waiting' | 'timeouts' | 'served' | 'waited', number>;

const partOf = (name: SeriesName) =>
  name.key === POOL_WAITS ? 'waits' : name.key === TIMEOUTS ? 'timeouts' : levelOf(name);

/** Pools that had no connection to give, while callers waited long or gave up. */
export function* exhaustedPools(inquiry: Inquiry): Steps<Clue[]> {
  const series = yield* inquiry.select((name) => partOf(name) !== undefined);
  const clues: Clue[] = [];
  for (const name of new Set(series.map(({ descriptor }) => descriptor.labels[POOL] ?? ''))) {
    const own = series.filter(({ descriptor }) => (descriptor.labels[POOL] ?? '') === name);
    const read = (node?: string) => statesOf(inquiry, own, node);
    if (!(yield* read()).some(({ waiting, timeouts }) => waiting + timeouts > 0)) continue;

    // Each process has a pool of its own, and the total hides one that is exhausted.
    const found = [];
    for (const { node } of inquiry.nodes()) {
      const full = stretches(yield* read(node), ({ used, limit }) => limit > 0 && used >= limit);
      const states = full.findLast((each) => inquiry.isInWindow(periodOf(each)) && hurts(each));
      if (!states) continue;
      const waiting = Math.max(...states.map((state) => state.waiting));
      const timeouts = sum(states, (state) => state.timeouts);
      if (waiting + timeouts > 0)
        found.push({ ...periodOf(states), node, limit: states[0]!.limit, waiting, timeouts });
    }
    const worst = largest(found, ({ waiting, timeouts }) => waiting + timeouts);
    if (!worst) continue;

    const { node, limit, waiting, timeouts } = worst;
    const subject = { type: 'histogram', key: POOL_WAITS, labels: { [POOL]: name } } as const;
    const held = yield* readHeld(inquiry.reader, inquiry.scopeOf(worst, node), subject.labels);
    const holder = largest(held.rows, ({ count }) => count);
    const figures = [
      `${limit} of ${limit} connections in use`,
      holder && holder.taker !== 'unknown' && `${holder.count} held by ${holder.taker}`,
      waiting > 0 && `up to ${formatValue(waiting)} waiting`,
      timeouts > 0 && `${formatValue(timeouts)} timed out`,
    ];
    const where = inquiry.on([node, ...found.map((each) => each.node)]);
    clues.push({
      summary: `The pool ${name} was exhausted${where}: ${figures.filter(Boolean).join(', ')}`,
      evidence: subjectAddress(subject),
      start: Math.min(...found.map(({ start }) => start)),
      end: Math.max(...found.map(({ end }) => end)),
      source: sourceOf(subject),
      nodes: found.map((each) => each.node),
      size: sum(found, (each) => each.timeouts || each.waiting),
    });
  }
  return clues;
}

function* statesOf(inquiry: Inquiry, series: readonly Series[], node?: string): Steps<State[]> {
  const parts = yield* inquiry.courses(series, partOf, node);
  return (parts.get('used')?.points ?? []).map(({ start, end, tally }) => {
    const of = (part: ReturnType<typeof partOf>) =>
      parts.get(part)?.points.find((point) => point.start === start)?.tally;
    return {
      start,
      end,
      used: tally.level!,
      limit: of('limit')?.level ?? 0,
      waiting: of('waiting')?.level ?? 0,
      timeouts: of('timeouts')?.count ?? 0,
      served: of('waits')?.count ?? 0,
      waited: of('waits')?.table.sum ?? 0,
    };
  });
}

function hurts(full: readonly State[]): boolean {
  if (full.length < LEAST_STEPS || secondsOf(periodOf(full)) < LEAST_SECONDS) return false;
  const isStuck = full.some(({ waiting, served }) => waiting > 0 && served === 0);
  const isSlow = sum(full, ({ waited }) => waited) > LEAST_WAIT * sum(full, ({ served }) => served);
  return isStuck || isSlow || full.some(({ timeouts }) => timeouts > 0);
}
