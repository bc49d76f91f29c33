import type { MetricType } from '@statman/core';
import { quote, warnOnce } from '@statman/core/internal';
import { checkSampler, parseOptions, type AnySampler } from './options';
import { Polling } from './polling';
import type { AddPoller, Poller, PollerOptions } from './types';

interface RunningPoller {
  readonly type: MetricType;
  readonly interval: number;
  readonly poller: Poller<never, never>;
  sampler: AnySampler;
}

const RUNNING = Symbol.for('statman.pollers.v1');

/** This thread's pollers, whichever copy of this package started them. */
function running(): Set<RunningPoller> {
  return ((globalThis as { [RUNNING]?: Set<RunningPoller> })[RUNNING] ??= new Set());
}

function find(type: MetricType, sampler: AnySampler): RunningPoller | undefined {
  for (const added of running()) if (added.type === type && added.sampler === sampler) return added;
  return undefined;
}

function add(
  type: MetricType,
  given: unknown,
  options?: number | PollerOptions,
): RunningPoller['poller'] {
  const sampler = checkSampler(given);
  const settings = parseOptions(sampler, options);
  const { name, interval } = settings;
  const existing = find(type, sampler);
  if (existing) {
    if (existing.interval !== interval) {
      warnOnce('STATMAN_POLLER_EXISTS', name, () => {
        return `the poller ${quote(name)} already runs every ${existing.interval} ms; stop it first to change that`;
      });
    }
    return existing.poller;
  }

  const polling = new Polling(type, sampler, settings);
  const poller = {
    stop(): void {
      if (running().delete(added)) polling.stop();
    },
    replace(next: unknown): void {
      const replacement = checkSampler(next);
      if (!running().has(added)) throw new Error('statman: this poller has stopped; add a new one');
      if ((find(type, replacement) ?? added) !== added) {
        throw new Error('statman: another poller already runs this function; stop that one first');
      }
      polling.replace((added.sampler = replacement));
    },
  };
  const added: RunningPoller = { type, interval, poller, sampler };
  running().add(added);
  return poller;
}

/** Polls a function and sets gauges to what it returns. A gauge that it stops returning goes. */
export const addGauge = add.bind(undefined, 'gauge') as AddPoller<number | bigint | string>;

/** Polls a function and adds the amounts that it returns to counters. */
export const addCounter = add.bind(undefined, 'counter') as AddPoller<number | bigint | string>;

/** Polls a function and records what it returns in histograms: a value, or several, for each key. */
export const addHistogram = add.bind(undefined, 'histogram') as AddPoller<
  number | bigint | string | readonly (number | bigint | string)[]
>;

/** Stops every poller that was added on this thread. */
export function stopPollers(): void {
  for (const { poller } of [...running()]) poller.stop();
}
