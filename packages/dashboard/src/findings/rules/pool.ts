import type { MergedRow } from '@statman/aggregator';
import type { Steps } from '@statman/core/internal/reading';
import { POOL, POOL_WAITS } from '../../reading/calls';
import { sourceOf } from '../../reading/sources';
import { subjectAddress } from '../../shared/addresses';
import { formatValue } from '../../shared/units';
import { levelOf, readHeld, TIMEOUTS } from '../../views/pools';
import { largest, periodOf, secondsOf, stretches, sum, type Clue } from '../clue';
import type { Inquiry } from '../inquiry';

const LEAST_SECONDS = 4;
const LEAST_STEPS = 2;
/** In seconds. A full pool whose callers wait less than this on average is only well used. */
const LEAST_WAIT = 0.1;

const partOf = (name: Pick<MergedRow, 'type' | 'key' | 'labels'>) =>
  name.key === POOL_WAITS ? 'waits' : name.key === TIMEOUTS ? 'timeouts' : levelOf(name);

/** Pools that had no connection to give, while callers waited long or gave up. */
export function* exhaustedPools(inquiry: Inquiry): Steps<Clue[]> {
  const series = yield* inquiry.select((name) => partOf(name) !== undefined);
  const clues: Clue[] = [];
  for (const name of new Set(series.map(({ descriptor }) => descriptor.labels[POOL] ?? ''))) {
    const own = series.filter(({ descriptor }) => (descriptor.labels[POOL] ?? '') === name);
    const read = function* (node?: string) {
      const parts = yield* inquiry.courses(own, partOf, node);
      const at = (part: ReturnType<typeof partOf>, end: number) =>
        parts.get(part)?.points.find((point) => point.end === end)?.tally;
      return (parts.get('used')?.points ?? []).map(({ start, end, tally }) => ({
        start,
        end,
        used: tally.level!,
        limit: at('limit', end)?.level ?? 0,
        waiting: at('waiting', end)?.level ?? 0,
        timeouts: at('timeouts', end)?.count ?? 0,
        served: at('waits', end)?.count ?? 0,
        waited: at('waits', end)?.table.sum ?? 0,
      }));
    };
    if (!(yield* read()).some(({ waiting, timeouts }) => waiting + timeouts > 0)) continue;

    // Each process has a pool of its own, and the total hides one that is exhausted.
    const found = [];
    for (const { node } of inquiry.nodes()) {
      const full = stretches(yield* read(node), ({ used, limit }) => limit > 0 && used >= limit);
      const states = full.findLast((each) => {
        const isLong = each.length >= LEAST_STEPS && secondsOf(periodOf(each)) >= LEAST_SECONDS;
        // The waits that have ended, or if that is more, those that go on.
        const waited = Math.max(
          sum(each, (state) => state.waited),
          sum(each, (state) => state.waiting * secondsOf(state)),
        );
        const hurts = waited > LEAST_WAIT * sum(each, (state) => state.served + state.waiting);
        return isLong && inquiry.isInWindow(periodOf(each)) && (hurts || each.some((state) => state.timeouts));
      });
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
      size: sum(found, (each) => each.waiting + each.timeouts),
    });
  }
  return clues;
}
