import { processTime } from '../thread/clock';
import { seriesIn } from './cells';
import type { Entry } from './entries';
import { allLanes, cellsOf } from './lanes';
import { expiryOf, hasExpired, removeSeries } from './registration';

// Finds expired series without a search of the table for each. A series that is made or used after
// a search lasts for at least the shortest lifetime. Until that has passed, only the series that
// the search found to be due can expire.

let shortestLifetime = Infinity;
let searchedAt = -Infinity;
/** The soonest comes last. */
let due: { series: Entry; time: number }[] = [];

/** Call with each `expireAfter` that this thread comes to know. */
export function noteLifetime(milliseconds: number): void {
  shortestLifetime = Math.min(shortestLifetime, milliseconds);
}

/** Removes every series that has expired. True if there was one. */
export function expireSeries(): boolean {
  if (shortestLifetime === Infinity) return false;
  const time = processTime();
  // Time goes back when a manual clock is restored.
  if (time >= searchedAt + shortestLifetime || time < searchedAt) search(time);
  let found = false;
  while (due.length > 0 && due.at(-1)!.time <= time) {
    const { series } = due.pop()!;
    if (hasExpired(series, time) && removeSeries(series)) found = true;
  }
  return found;
}

function search(time: number): void {
  searchedAt = time;
  due = [];
  for (const lane of allLanes()) {
    for (const cell of cellsOf(lane)) {
      const series = seriesIn(cell);
      if (!series || !hasExpired(series, time + shortestLifetime)) continue;
      due.push({ series, time: expiryOf(series) });
    }
  }
  due.sort((a, b) => b.time - a.time);
}
