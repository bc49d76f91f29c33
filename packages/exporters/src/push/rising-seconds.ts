import type { Export } from './destination';

/** In s. Many exports a second must not carry their times ever further into the future. */
const MAX_LEAD = 60;

/**
 * Turns the ends of exports into whole seconds, for formats that have no finer times. An export in
 * the same second as the one before gets the next second, unless that is too far ahead.
 */
export function risingSeconds(): (contents: Export) => number {
  let last = -Infinity;
  return ({ end }) => {
    const second = Math.floor(end / 1000);
    if (last < second + MAX_LEAD) last = Math.max(second, last + 1);
    return last;
  };
}
