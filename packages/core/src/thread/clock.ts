import { builtinModule, hostProcess, isNode } from '../base/host';
import { thread } from '../memory/memory';

// All of statman's time comes from here, so that a test can put a manual clock in its place.

// A test runner's fake timers replace the global, and their clock stops once they are taken away.
// The global is also a getter, too slow to pass through on every timed call.
const { performance } = (isNode ? builtinModule('node:perf_hooks') : undefined) ?? globalThis;

const hrtime = quickerClock();

/** Monotonic milliseconds that neither a manual clock nor fake timers change. */
export const systemNow = hrtime
  ? (): number => {
      const time = hrtime();
      return time[0] * 1e3 + time[1] * 1e-6;
    }
  : (): number => performance.now();

/** The same for all threads, whichever clock each reads. */
const timeOrigin = performance.timeOrigin + (hrtime ? performance.now() - systemNow() : 0);

/** In Node 20 and 22 `performance.now` is `hrtime` with a check and a division, a fifth of its cost. */
function quickerClock(): NodeJS.HRTime | undefined {
  const { hrtime, version = '' } = hostProcess ?? {};
  // The fakes of Jest, Vitest and Sinon all have a member `clock`.
  return hrtime && /^v2[0-2]\./.test(version) && !('clock' in hrtime) ? hrtime : undefined;
}

/** Monotonic milliseconds, for durations within one thread. */
export function now(): number {
  const { clock } = thread;
  return clock === undefined ? systemNow() : clock.now();
}

/**
 * The seconds since a reading of `now`. A clock read waits for all earlier work, so nothing hides
 * the time of a division; only a manual clock gets one, for its exact results.
 */
export function secondsSince(startedAt: number): number {
  const { clock } = thread;
  if (clock === undefined) return (systemNow() - startedAt) * 1e-3;
  return (clock.now() - startedAt) / 1000;
}

/** The monotonic seconds that the program itself would read, which its fake timers do change. */
export function programSeconds(): readonly [whole: number, nanoseconds: number] {
  return thread.clock ? [0, thread.clock.now() * 1e6] : process.hrtime();
}

/** A reading of `now`, as monotonic milliseconds that can be compared between threads. */
export function processTime(time = now()): number {
  return timeOrigin + time;
}

/** Milliseconds since the epoch. */
export function wallTime(): number {
  return thread.clock?.wallTime() ?? Date.now();
}

/**
 * Calls back once, after `delay` ms, and returns a function that cancels. The timer keeps the
 * process alive only with `keepAlive`, which is for a bounded wait that a caller awaits.
 */
export function setTimer(callback: () => void, delay: number, keepAlive = false): () => void {
  if (thread.clock) return thread.clock.setTimer(callback, delay);
  // Fake timers may come or go before the timer is cancelled.
  const clear = clearTimeout;
  const timer = setTimeout(callback, delay);
  // A browser's timer is a number.
  if (!keepAlive) (timer as { unref?: () => void }).unref?.();
  return () => clear(timer);
}

/**
 * Calls back every `interval` ms without drift, and returns a function that stops. Ticks missed
 * while the thread was busy are skipped. Never keeps the process alive.
 */
export function every(interval: number, callback: () => void): () => void {
  let due = now() + interval;
  let cancel = setTimer(tick, interval);
  function tick(): void {
    const time = now();
    due += interval * Math.max(1, Math.floor((time - due) / interval) + 1);
    // A timer can fire a little early; one that fires an interval early is a test's fake.
    if (due - time > interval + 2) due = time + interval;
    cancel = setTimer(tick, Math.ceil(due - time));
    callback();
  }
  return () => cancel();
}
