import type { Span } from './coverage';
import type { Store } from './store';
import { FINEST_WIDTH, floorTo, widthAt } from './timeline';

const DEFAULT_STEPS = 60;

/** The last `length` ms, from the first slot that holds a report that recent. */
export function windowSpan(store: Store, now: number, length: number): Span {
  const start = now - length;
  let reach = start;
  for (const runs of store.nodes) {
    for (const run of runs) {
      // A window as long as a node's interval keeps its latest report while the next is late.
      const isOverdue = run.lastAt <= reach && run.interval <= length;
      if (isOverdue && store.isLive(run, now)) reach = run.lastAt - 1;
    }
  }
  const from = store.merged.slots.find(({ last }) => last > reach)?.start ?? now;
  return { from, to: Infinity, start, end: now };
}

/** Equal steps over the last `length` ms. They lie on multiples of their length, so they stay put. */
export function stepSpans(
  store: Store,
  now: number,
  length: number,
  wanted: number | undefined,
): Span[] {
  const width = widthAt(now - length, store.sweptAt);
  const shortest = Math.max(wanted ?? length / DEFAULT_STEPS, usualInterval(store));
  const step = Math.ceil(Math.min(shortest, length) / width) * width;
  const spans: Span[] = [];
  // The step in which the window starts is left out: part of it may have been dropped.
  const first = Math.min(floorTo(now - length, step) + step, floorTo(now, step));
  for (let from = first; from <= now; from += step) {
    spans.push({ from, to: from + step, start: from, end: Math.min(from + step, now) });
  }
  return spans;
}

/** The median, so that one slow node does not coarsen every chart. */
function usualInterval(store: Store): number {
  const intervals = store.nodes.map((runs) => runs.at(-1)!.interval).sort((a, b) => a - b);
  return intervals[intervals.length >> 1] ?? FINEST_WIDTH;
}
