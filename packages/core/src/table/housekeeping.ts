import { noticeEndedWorkers } from '../thread/workers';
import { closeCell, seriesIn } from './cells';
import { isLive } from './entries';
import { expireSeries } from './expiry';
import { allLanes, cellsOf, occupy, vacate } from './lanes';
import * as L from '../memory/layout';
import { comesAfter, removalCount, removalsSeenByAll } from './leases';
import { i32, invalidateHandles, thread } from '../memory/memory';
import { removedAt, wasDiscarded } from './registration';

// There is no timer: the table is tidied when it is read, in step with the making of series, and
// when something finds no room.

const MIN_REQUESTS_BETWEEN_TIDYING = 32;
/** The most cells that a search for memory visits for each one that it may free. */
const VISITS_PER_REMOVAL = 256;

let requestsUntilTidying = MIN_REQUESTS_BETWEEN_TIDYING;
let lastSweptCells = 0;

/** Call before asking for a new series. Tidies so seldom that the cost per call is constant. */
export function tidyIfDue(): void {
  if (--requestsUntilTidying > 0) return;
  expireSeries();
  reclaimCells();
  requestsUntilTidying = Math.max(MIN_REQUESTS_BETWEEN_TIDYING, lastSweptCells >> 3);
}

/** Call when the table is full. True if it is worth trying again, with a handle that is checked anew. */
export function freeMemory(): boolean {
  expireSeries();
  if (thread.lane === 0) return false;
  const swept = i32[thread.lane + L.LANE_SWEPT]!;
  const isWorthwhile = (removals: number) => {
    return ((removals - swept) | 0) * VISITS_PER_REMOVAL > lastSweptCells;
  };
  if (!isWorthwhile(removalCount()) || !isWorthwhile(removalsSeenByAll())) return false;
  reclaimCells();
  return true;
}

/**
 * Frees the cells of removed series, in this thread's lane and in vacant ones. A running thread
 * frees its own, since only it knows that it is not in the middle of a write.
 */
export function reclaimCells(): void {
  noticeEndedWorkers();
  const seen = removalsSeenByAll();
  let visited = 0;
  for (const lane of allLanes()) {
    if (i32[lane + L.LANE_SWEPT] === seen) continue;
    if (lane === thread.lane) {
      visited += sweep(lane, seen);
    } else if (occupy(lane)) {
      visited += sweep(lane, seen);
      vacate(lane);
    }
  }
  if (visited > 0) lastSweptCells = visited;
}

/** Gives the number of cells visited. */
function sweep(lane: number, seen: number): number {
  const cells = cellsOf(lane);
  for (const cell of cells) {
    const series = seriesIn(cell);
    if (!series || isLive(series)) continue;
    const isUnread = comesAfter(removedAt(series), seen);
    if (!isUnread || wasDiscarded(series)) closeCell(lane, cell);
  }
  // A remover may have been stopped before it did this, and no handle may write a freed cell.
  invalidateHandles();
  i32[lane + L.LANE_SWEPT] = seen;
  return cells.length;
}
