import { performance } from 'node:perf_hooks';
import { getEnvironmentData, isMainThread, setEnvironmentData } from 'node:worker_threads';
import { isNode, sharedByCopies } from '@statman/core/internal';

// The calling thread's event loop. Readings take the system's time and never a test's manual
// clock, since they are set against times that libuv and the kernel keep.

const { nodeTiming } = performance;

const ORIGIN = 'statman.origin';

/** On Bun and Deno each thread's clock starts with the thread, so the main one hands its origin on. */
const clockOffset = isNode ? 0 : offsetFromMainThread();

function offsetFromMainThread(): number {
  if (isMainThread) setEnvironmentData(ORIGIN, performance.timeOrigin);
  const origin = getEnvironmentData(ORIGIN);
  return typeof origin === 'number' ? performance.timeOrigin - origin : 0;
}

/** The ms since the process started, the same on every thread. */
export function uptime(): number {
  return performance.now() + clockOffset;
}

/** Gives the ms of waiting that the loop's own count lacks, or NaN if not known; see lost-idle.ts. */
export const lostIdle = sharedByCopies('runtime.lostIdle.v1', () => ({ read: (): number => 0 }));

/** The ms that this loop has spent waiting for events. Only Node keeps count. */
export function idleTime(): number | undefined {
  const idle = isNode ? nodeTiming.idleTime + lostIdle.read() : NaN;
  return Number.isNaN(idle) ? undefined : idle;
}

/** When this loop started, or the present if it has not or the runtime does not say. */
export function loopStart(): number {
  return isNode && nodeTiming.loopStart > 0 ? nodeTiming.loopStart : uptime();
}

export interface LoopCounts {
  readonly loopCount: number;
  readonly events: number;
  readonly eventsWaiting: number;
}

/** Node has these from 20.18 and 22.8. */
export function loopCounts(): LoopCounts | undefined {
  return isNode ? (nodeTiming as { uvMetricsInfo?: LoopCounts }).uvMetricsInfo : undefined;
}

/** Counts what `process.getActiveResourcesInfo` lists. */
export function countByType(resources: readonly string[]): Map<string, number> {
  const counts = new Map<string, number>();
  for (const type of resources) counts.set(type, (counts.get(type) ?? 0) + 1);
  return counts;
}
