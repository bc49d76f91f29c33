import { seriesIn } from './cells';
import { abandonCohorts } from './cohorts';
import { recordOf, type Entry } from './entries';
import { allLanes, cellsOf, endsWith, vacate } from './lanes';
import * as L from '../memory/layout';
import { f64, i32 } from '../memory/memory';
import { releaseLeasesOf } from './leases';
import { removeSeries } from './registration';

/** A terminated thread runs no more code, so it is its parent that clears up after it. */
export function clearUpAfter(threadId: number, mayRunOn: boolean): void {
  for (const lane of allLanes()) {
    if (!endsWith(lane, threadId + 1)) continue;
    cellsOf(lane).forEach(endRole);
    abandonCohorts(lane);
    releaseLeasesOf(lane);
    // A cell must never have two writers.
    if (!mayRunOn) vacate(lane);
  }
}

function endRole(cell: number): void {
  const role = i32[cell + L.CELL_ROLE];
  if (role === L.POLLED) {
    stopPolling(cell, seriesIn(cell));
  } else if (role === L.RUNNING) {
    f64[(cell >> 1) + L.CELL_SUM_F64] = 0;
    i32[cell + L.CELL_ROLE] = 0;
  }
}

export function startPolling(cell: number, gauge: Entry): void {
  if (i32[cell + L.CELL_ROLE] === L.POLLED) return;
  // In this order, a thread that is terminated in between cannot leave the gauge there for good.
  i32[cell + L.CELL_ROLE] = L.POLLED;
  Atomics.add(i32, recordOf(gauge) + L.GAUGE_POLLERS, 1);
}

/** Removes the gauge, unless another thread still polls it. */
export function stopPolling(cell: number, gauge: Entry | undefined): void {
  if (!gauge || i32[cell + L.CELL_ROLE] !== L.POLLED) return;
  if (Atomics.sub(i32, recordOf(gauge) + L.GAUGE_POLLERS, 1) <= 1) removeSeries(gauge);
  i32[cell + L.CELL_ROLE] = 0;
}
