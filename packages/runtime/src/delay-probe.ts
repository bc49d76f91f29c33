import { clearImmediate, clearTimeout, setImmediate, setTimeout } from 'node:timers';
import { idleTime, uptime } from './loop';

// Not `monitorEventLoopDelay`: that counts its own period as delay, takes a stall for one sample,
// and misses a stall that follows its `reset`.

/** In ms. Waking an idle thread is most of what collection costs, so probes are far apart. */
export const DEFAULT_PERIOD = 125;
/** In ms: how late a timer can be on a loop with nothing to do, as its times are rounded twice. */
const TIMER_RESOLUTION = 2;
/** Bounds what a loop that turns thousands of times a second pays for the timing of turns. */
const TURNS_TIMED_PER_PERIOD = 32;
/** In ms. Shorter turns are left to the timer, which samples them without favouring the longest. */
const SHORTEST_STALL = 50;
const MAX_DELAYS_PER_STALL = 1000;

/**
 * Measures how late a timer runs, every `period`, and gives a function that stops. Times are in ms.
 * `onBeat` gets the moment by which the loop should come round again.
 *
 * A timer misses the part of a stall that came before it was due. So the first turns of the loop in
 * each period are timed as well, by an unreferenced immediate, which never wakes the thread.
 */
export function probeDelay(
  period: number,
  onDelay: (delay: number) => void,
  onBeat?: (dueAt: number) => void,
): () => void {
  const timer = setTimeout(probe, period).unref();
  let immediate: NodeJS.Immediate | undefined;
  let [startedAt, activeAtStart, activeAtTurn, longestTurn, turns] = [0, 0, 0, 0, 0];
  startPeriod(uptime());

  function startPeriod(time: number): void {
    startedAt = time;
    activeAtStart = activeAtTurn = time - idleTime();
    longestTurn = turns = 0;
    immediate ??= setImmediate(endTurn).unref();
    onBeat?.(time + period);
  }

  function endTurn(): void {
    const active = uptime() - idleTime();
    longestTurn = Math.max(longestTurn, active - activeAtTurn);
    activeAtTurn = active;
    immediate = ++turns < TURNS_TIMED_PER_PERIOD ? setImmediate(endTurn).unref() : undefined;
  }

  function probe(): void {
    const time = uptime();
    const active = time - idleTime();
    const lateness = time - startedAt - period;
    // Lateness within the resolution counts only as far as the loop was at work.
    const delay = Math.max(
      0,
      lateness - TIMER_RESOLUTION,
      Math.min(lateness, active - activeAtStart),
    );
    const stall = Math.max(longestTurn, immediate ? active - activeAtTurn : 0);
    timer.refresh();
    startPeriod(time);

    onDelay(stall > SHORTEST_STALL ? Math.max(stall, delay) : delay);
    // The probes that a stall kept from being set would have waited too. Without them, a loop that
    // is blocked half of the time would have a clean p75.
    const step = Math.max(period, delay / MAX_DELAYS_PER_STALL);
    for (let waited = delay - step; waited > 0; waited -= step) onDelay(waited);
  }

  return () => {
    clearTimeout(timer);
    clearImmediate(immediate);
  };
}
