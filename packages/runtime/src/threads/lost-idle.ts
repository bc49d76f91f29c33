import { closeSync, openSync, readSync } from 'node:fs';
import { performance } from 'node:perf_hooks';
import { clearInterval, setInterval } from 'node:timers';
import { attempt, warnOnce } from '@statman/core/internal';
import { TIMER_RESOLUTION } from '../delay-probe';
import { lostIdle, uptime } from '../loop';
import { parseSchedstat, type SchedulerTimes } from '../os/tasks';
import { ownPost } from './discovery';

// V8 samples a thread by a signal, and libuv forgets the part of a wait that came before a signal.
// So an idle thread would seem busy. The kernel knows how long the thread ran, and a timer shows
// how long it was blocked without running, as in `execSync`. The rest was waiting. Times are in ms.

export const TICK = 20;
/** Between two ticks. Signals and the tick itself take about a tenth of this. */
const REAL_WORK = 2;

interface ThreadClock {
  read(): SchedulerTimes | undefined;
  close?(): void;
}

/**
 * Keeps `idleTime` true while this thread is sampled, and gives a function that stops. `onTick` is
 * called every `TICK`, so that the sampler needs no timer of its own.
 */
export function makeUpForSignals(onTick: () => void): () => void {
  const clock = openThreadClock();
  const post = ownPost();
  const readAll = (time: number) => {
    const { running: ran = NaN, waiting: queued = NaN } = clock?.read() ?? {};
    return { time, idle: performance.nodeTiming.idleTime, ran, queued };
  };
  let last = readAll(uptime());
  let lost = lostIdle.read();

  function lostBy(next: typeof last): number {
    // Windows samples without signals. A loop that has counted no wait has had none.
    if (process.platform === 'win32' || next.idle === last.idle) return lost;
    const [elapsed, ran, queued] = [
      next.time - last.time,
      next.ran - last.ran,
      next.queued - last.queued,
    ];
    const uncounted = elapsed - (next.idle - last.idle);
    // A thread also queues for a CPU when a signal wakes it, and then hardly runs.
    const heldUp = Math.min(
      queued * Math.min(1, ran / REAL_WORK) ** 2,
      Math.max(0, uncounted - ran),
    );
    const overdue = elapsed - queued - TICK - TIMER_RESOLUTION;
    // On average, a block began halfway between the last tick and the one that it held up.
    const active = overdue > ran ? overdue + Math.min(overdue, TICK / 2) : ran;
    return lost + uncounted - active - heldUp;
  }

  function settle(time: number): void {
    const next = readAll(time);
    [lost, last] = [lostBy(next), next];
    if (post) post.lostIdle = lost;
  }

  lostIdle.read = () => lostBy(readAll(uptime()));
  const timer = setInterval(() => {
    settle(uptime());
    onTick();
  }, TICK).unref();

  return () => {
    clearInterval(timer);
    settle(uptime());
    lostIdle.read = () => lost;
    clock?.close?.();
  };
}

function openThreadClock(): ThreadClock | undefined {
  const file = attempt(() => openSync('/proc/thread-self/schedstat', 'r'));
  if (file !== undefined) {
    const buffer = Buffer.alloc(96);
    const read = () => {
      const length = attempt(() => readSync(file, buffer, 0, buffer.length, 0)) ?? 0;
      return parseSchedstat(buffer.toString('latin1', 0, length));
    };
    const close = () => attempt(() => closeSync(file));
    if (read()) return { read, close };
    close();
  }
  const { threadCpuUsage } = process as { threadCpuUsage?: () => NodeJS.CpuUsage };
  if (threadCpuUsage) {
    return {
      read() {
        const { user, system } = threadCpuUsage();
        return { running: (user + system) / 1000, waiting: 0 };
      },
    };
  }
  if (process.platform !== 'win32') {
    warnOnce('STATMAN_PROFILER', 'utilization', () => {
      return 'on this system the utilization of a profiled thread is left out; use Node 22.19 or later';
    });
  }
  return undefined;
}
