import { performance } from 'node:perf_hooks';

// The calling thread's event loop. Readings take the system's time and never a test's manual
// clock, since they are set against times that libuv and the kernel keep.

const { nodeTiming } = performance;

/** The ms since the process started, the same on every thread. */
export function uptime(): number {
  return performance.now();
}

/** The ms that this loop has spent waiting for events. */
export function idleTime(): number {
  return nodeTiming.idleTime;
}

export interface LoopCounts {
  readonly loopCount: number;
  readonly events: number;
  readonly eventsWaiting: number;
}

/** Node has these from 20.18 and 22.8. */
export function loopCounts(): LoopCounts | undefined {
  return (nodeTiming as { uvMetricsInfo?: LoopCounts }).uvMetricsInfo;
}

/** Counts what `process.getActiveResourcesInfo` lists. */
export function countByType(resources: readonly string[]): Map<string, number> {
  const counts = new Map<string, number>();
  for (const type of resources) counts.set(type, (counts.get(type) ?? 0) + 1);
  return counts;
}
