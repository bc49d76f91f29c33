import { quote } from '../base/checks';
import { now, wallTime } from '../thread/clock';
import { nextTurn } from '../thread/slices';
import { thread } from '../memory/memory';

export interface ManualClock {
  /** Moves time on by this many ms, running the timers that fall due, in order. */
  advance(milliseconds: number): void;
  /** As `advance`, but lets promises settle around each timer, as async pollers need. */
  advanceAsync(milliseconds: number): Promise<void>;
  /** Goes back to the system's time. Timers set under this clock never run. */
  restore(): void;
}

interface Timer {
  readonly due: number;
  readonly callback: () => void;
}

/**
 * Stops statman's time on this thread: durations, expiry, and the reporters and pollers that are
 * made from now on. Other code's time is not touched.
 */
export function useManualClock(): ManualClock {
  // Whole numbers, so that durations come out exact.
  let time = Math.ceil(now());
  const wallOffset = wallTime() - time;
  const timers = new Set<Timer>();
  const override = {
    now: () => time,
    wallTime: () => wallOffset + time,
    setTimer(callback: () => void, delay: number) {
      const timer = { due: time + delay, callback };
      timers.add(timer);
      return () => void timers.delete(timer);
    },
  };
  thread.clock = override;

  /** Runs the first timer due by `end`; without one, moves to `end` and gives false. */
  function runNext(end: number): boolean {
    let next: Timer | undefined;
    for (const timer of timers)
      if (timer.due <= end && (!next || timer.due < next.due)) next = timer;
    time = Math.max(time, next?.due ?? end);
    if (!next) return false;
    timers.delete(next);
    next.callback();
    return true;
  }

  function timeAfter(milliseconds: number): number {
    if (Number.isFinite(milliseconds) && milliseconds >= 0) return time + milliseconds;
    throw new RangeError(`statman: a clock advances by 0 or more ms, not ${quote(milliseconds)}`);
  }

  return {
    advance(milliseconds) {
      const end = timeAfter(milliseconds);
      while (runNext(end));
    },
    async advanceAsync(milliseconds) {
      const end = timeAfter(milliseconds);
      do await nextTurn();
      while (runNext(end));
    },
    restore() {
      if (thread.clock === override) thread.clock = undefined;
    },
  };
}
