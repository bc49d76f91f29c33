import { clearImmediate, clearTimeout, setImmediate, setTimeout } from 'node:timers';
import { idleTime, loopCounts, uptime } from './loop';

// Not `monitorEventLoopDelay`: that counts its own period as delay, takes a stall for one sample,
// and misses a stall that follows its `reset`.

/** In ms. */
export const DEFAULT_PERIOD = 125;
/** Waking an idle thread is most of what collection costs, so a loop this quiet skips a probe. */
const QUIET = { turns: 8, utilization: 0.05 };
/** In ms: how late a timer can be on a loop with nothing to do, as its times are rounded twice. */
export const TIMER_RESOLUTION = 2;
/** Bounds what a loop that turns thousands of times a second pays for the timing of turns. */
const TURNS_TIMED_PER_PROBE = 32;
/** Beyond so many turns between probes, most stalls would miss the timed ones, so none is timed. */
const MOST_TURNS = 2 * TURNS_TIMED_PER_PROBE;
/** In ms. Shorter turns are left to the timer, which samples them without favouring the longest. */
const SHORTEST_STALL = 50;
const MAX_DELAYS_PER_STALL = 1000;

/**
 * Measures how late a timer runs, every `period`, and gives a function that stops. Times are in ms.
 * `onBeat` gets the moment by which the loop should come round again.
 *
 * A timer misses the part of a stall that came before it was due. So the first turns of the loop after
 * each probe are timed as well, by an unreferenced immediate, which never wakes the thread.
 */
export function probeDelay(
  period: number,
  onDelay: (delay: number) => void,
  onBeat?: (dueAt: number) => void,
): () => void {
  let timer: NodeJS.Timeout | undefined;
  let immediate: NodeJS.Immediate | undefined;
  let [startedAt, wait, activeAtStart, activeAtTurn, longestTurn, turns] = [0, 0, 0, 0, 0, 0];
  let loopCount = loopCounts()?.loopCount ?? 0;
  // Where idle time is not counted, a long turn cannot be told from a wait: the timer is all there is.
  const knowsWork = idleTime() !== undefined;
  const activeAt = (time: number): number => time - (idleTime() ?? time);
  setProbe(uptime(), period);

  function setProbe(time: number, nextWait: number): void {
    timer = timer && nextWait === wait ? timer.refresh() : setTimeout(probe, nextWait).unref();
    const earlierCount = loopCount;
    loopCount = loopCounts()?.loopCount ?? 0;
    const isTimed = knowsWork && loopCount - earlierCount <= MOST_TURNS;
    if (isTimed) immediate ??= setImmediate(endTurn).unref();
    startedAt = time;
    wait = nextWait;
    activeAtStart = activeAtTurn = activeAt(time);
    longestTurn = 0;
    turns = isTimed ? 0 : TURNS_TIMED_PER_PROBE;
    onBeat?.(time + wait);
  }

  function endTurn(): void {
    const active = activeAt(uptime());
    longestTurn = Math.max(longestTurn, active - activeAtTurn);
    activeAtTurn = active;
    immediate = ++turns < TURNS_TIMED_PER_PROBE ? setImmediate(endTurn).unref() : undefined;
  }

  function probe(): void {
    const time = uptime();
    const active = activeAt(time);
    const work = active - activeAtStart;
    const lateness = time - startedAt - wait;
    // Lateness within the resolution counts only as far as the loop was at work.
    const delay = Math.max(0, lateness - TIMER_RESOLUTION, Math.min(lateness, work));
    const stall = Math.max(longestTurn, immediate ? active - activeAtTurn : 0);

    onDelay(stall > SHORTEST_STALL ? Math.max(stall, delay) : delay);
    // Each period has one value, so that percentiles are shares of time. The probe that was skipped
    // would have waited if the stall reached back to it; those that the stall held up all would.
    if (wait > period) onDelay(stall > delay + period ? delay + period : 0);
    const step = Math.max(period, delay / MAX_DELAYS_PER_STALL);
    for (let waited = delay - step; waited > 0; waited -= step) onDelay(waited);

    const isQuiet = knowsWork && turns <= QUIET.turns && work < wait * QUIET.utilization;
    setProbe(time, isQuiet ? 2 * period : period);
  }

  return () => {
    clearTimeout(timer);
    clearImmediate(immediate);
  };
}
