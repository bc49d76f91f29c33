import type { Worker } from 'node:worker_threads';
import { hostProcess } from '../base/host';
import { hasWorkerEnded, onWorkerEnd } from '../thread/worker-end';
import { seriesIn } from './cells';
import { abandonCohorts } from './cohorts';
import { recordOf, type Entry } from './entries';
import { allLanes, cellsOf, endsWith, vacate } from './lanes';
import * as L from '../memory/layout';
import { f64, i32, thread } from '../memory/memory';
import { removeSeries } from './registration';

// A terminated thread runs no more code, so it is its parent that clears up after it.

export function watchWorkers(): void {
  if (thread.workers) return;
  const workers = (thread.workers = new Map<Worker, number>());
  hostProcess?.on?.('worker', (worker: Worker) => {
    clearEndedThreads();
    if (worker.threadId === -1) return;
    workers.set(worker, worker.threadId + 1);
    onWorkerEnd(worker, clearEndedThreads);
  });
}

/** Call before a read too, as a pool may have taken our listener off its worker. */
export function clearEndedThreads(): void {
  for (const [worker, owner] of thread.workers ?? []) {
    if (!hasWorkerEnded(worker)) continue;
    thread.workers?.delete(worker);
    for (const lane of allLanes()) {
      if (!endsWith(lane, owner)) continue;
      cellsOf(lane).forEach(endRole);
      abandonCohorts(lane);
      // On Deno a terminated thread may run on, and a cell must never have two writers.
      if (worker.threadId === -1) vacate(lane);
    }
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
