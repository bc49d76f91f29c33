import { isMainThread, threadId } from 'node:worker_threads';
import { checkFlag, isNode } from '@statman/core/internal';
import { idleTime, uptime } from '../loop';
import { gcTotals, holdGcProfile, releaseGcProfile } from './gc-profile';
import type { Microstates } from './items';

const HOLDER = {};

/** The readings when accounting was switched on. */
let since: ReturnType<typeof read> | undefined;

/** Switches this thread's `microstate_accounting` on, counting from zero, or off. */
export function setMicrostateAccounting(enabled: boolean): void {
  checkFlag('microstate accounting', enabled);
  if (!isNode) return;
  if (enabled) holdGcProfile(HOLDER);
  else releaseGcProfile(HOLDER);
  since = enabled ? (since ?? read()) : undefined;
}

export function microstates(): Microstates | undefined {
  if (!since) return undefined;
  const current = read();
  const elapsed = current.time - since.time;
  const idle = current.idle - since.idle;
  if (Number.isNaN(idle)) return undefined;
  // A thread collects garbage only while it is active, so the states cannot overlap.
  const gc = Math.min(current.gc - since.gc, elapsed - idle);
  const states = { running: elapsed - idle - gc, gc, idle };
  return { type: isMainThread ? 'main' : 'worker', id: threadId, elapsed, states };
}

function read(): { gc: number; idle: number; time: number } {
  return { gc: gcTotals().pause, idle: idleTime() ?? NaN, time: uptime() };
}
