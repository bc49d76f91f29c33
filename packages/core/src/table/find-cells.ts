import { seriesIn } from './cells';
import { isIntact, type Entry } from './entries';
import { allLanes } from './lanes';
import * as L from './layout';
import { i32 } from './memory';

export interface SeriesCells {
  readonly series: Entry;
  readonly cells: number[];
}

const CELLS_BETWEEN_PAUSES = 16;
const NONE = -1;

/**
 * Finds the cells of every series in all lanes, oldest first, and yields where it can be paused.
 * It holds only numbers: objects for every series would live long enough to slow the collector.
 */
export function* findCells(): Generator<undefined, Iterable<SeriesCells>, undefined> {
  const cells: number[] = [];
  for (const lane of allLanes()) {
    const newest = Atomics.load(i32, lane + L.LANE_CELLS);
    for (let cell = newest; cell !== 0; cell = i32[cell + L.CELL_NEXT]!) {
      if (cells.push(cell) % CELLS_BETWEEN_PAUSES === 0) yield;
    }
  }
  // Both by a cell's place in `cells`, as are the values of `lastOfSlot`.
  const states = new Int32Array(cells.length);
  const previous = new Int32Array(cells.length);
  const lastOfSlot = new Map<number, number>();
  for (let at = cells.length - 1; at >= 0; at--) {
    if ((at + 1) % CELLS_BETWEEN_PAUSES === 0) yield;
    const series = seriesIn(cells[at]!);
    if (!series) continue;
    const last = lastOfSlot.get(series.slot) ?? NONE;
    const isSameSeries = last !== NONE && states[last] === series.state;
    if (last !== NONE && !isSameSeries && !isIntact(series)) continue;
    states[at] = series.state;
    previous[at] = isSameSeries ? last : NONE;
    lastOfSlot.set(series.slot, at);
  }
  return (function* (): Iterable<SeriesCells> {
    for (const [slot, last] of lastOfSlot) {
      const own = [cells[last]!];
      for (let at = previous[last]!; at !== NONE; at = previous[at]!) own.unshift(cells[at]!);
      yield { series: { slot, state: states[last]! }, cells: own };
    }
  })();
}
