import { allocate, putFree, takeFree } from './allocator';
import { metricOf } from './registration';
import { release, retain, type Entry } from './entries';
import { freeExemplars } from './exemplars';
import * as L from '../memory/layout';
import { f64, i32, invalidateCensus, thread } from '../memory/memory';
import { replacePageCache } from './page-cache';
import { freePages } from './pages';

/**
 * A cell of this thread's lane for a series: one that an ended thread left, or a new one.
 * 0 if the table is full or the series is gone.
 */
export function openCell(lane: number, series: Entry, scale: number): number {
  const inherited = thread.inherited.get(series.seat)?.pop();
  if (thread.inherited.get(series.seat)?.length === 0) thread.inherited.delete(series.seat);
  if (inherited !== undefined && belongsTo(inherited, series)) return inherited;

  if (!retain(series)) return 0;
  const metric = metricOf(series);
  const hasMetric = retain(metric);
  const cell = hasMetric ? takeFree(lane, L.LANE_FREE_CELLS) || appendCell(lane) : 0;
  if (cell === 0) {
    if (hasMetric) release(metric.seat);
    release(series.seat);
    return 0;
  }
  i32.fill(0, cell + L.CELL_PAGES, cell + L.CELL_WORDS);
  i32[cell + L.CELL_ROLE] = 0;
  i32[cell + L.CELL_STATE] = series.state;
  i32[cell + L.CELL_METRIC_SEAT] = metric.seat;
  i32[cell + L.CELL_SCALE] = scale;
  f64[(cell >> 1) + L.CELL_MIN_F64] = Infinity;
  f64[(cell >> 1) + L.CELL_MAX_F64] = -Infinity;
  Atomics.store(i32, cell + L.CELL_SEAT, series.seat);
  invalidateCensus();
  return cell;
}

/** A lane's list only grows, so readers can walk it at any time. */
function appendCell(lane: number): number {
  const cell = allocate(lane, L.CELL_WORDS);
  if (cell === 0) return 0;
  i32[cell + L.CELL_NEXT] = i32[lane + L.LANE_CELLS]!;
  Atomics.store(i32, lane + L.LANE_CELLS, cell);
  return cell;
}

/** The series that a cell is for, if any. Another thread's cell may change: see `belongsTo`. */
export function seriesIn(cell: number): Entry | undefined {
  const seat = Atomics.load(i32, cell + L.CELL_SEAT);
  return seat === 0 ? undefined : { seat, state: i32[cell + L.CELL_STATE]! };
}

export function belongsTo(cell: number, { seat, state }: Entry): boolean {
  return Atomics.load(i32, cell + L.CELL_SEAT) === seat && i32[cell + L.CELL_STATE] === state;
}

/** Frees a cell of a lane that this thread owns. */
export function closeCell(lane: number, cell: number): void {
  const seat = Atomics.exchange(i32, cell + L.CELL_SEAT, 0);
  invalidateCensus();
  release(seat);
  release(i32[cell + L.CELL_METRIC_SEAT]!);
  replacePageCache(lane, cell, 0);
  freePages(lane, cell);
  freeExemplars(lane, cell);
  putFree(lane, L.LANE_FREE_CELLS, cell);
}
