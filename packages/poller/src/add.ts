import type { MetricType } from '@statman/core';
import { quote, warnOnce } from '@statman/core/internal';
import { checkSampler, parseOptions, type AnySampler } from './options';
import { Polling } from './polling';
import type { AddPoller, Poller, PollerOptions } from './types';

interface Entry {
  readonly type: MetricType;
  readonly interval: number;
  readonly poller: Poller<never, never>;
  sampler: AnySampler;
}

const RUNNING = Symbol.for('statman.pollers.v1');

/** This thread's pollers, whichever copy of this package started them. */
function running(): Set<Entry> {
  return ((globalThis as { [RUNNING]?: Set<Entry> })[RUNNING] ??= new Set());
}

function find(type: MetricType, sampler: AnySampler): Entry | undefined {
  for (const entry of running()) if (entry.type === type && entry.sampler === sampler) return entry;
  return undefined;
}

function add(type: MetricType, given: unknown, options?: number | PollerOptions): Entry['poller'] {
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
      if (running().delete(entry)) polling.stop();
    },
    replace(next: unknown): void {
      const replacement = checkSampler(next);
      if (!running().has(entry)) throw new Error('statman: this poller has stopped; add a new one');
      if ((find(type, replacement) ?? entry) !== entry) {
        throw new Error('statman: another poller already runs this function; stop that one first');
      }
      polling.replace((entry.sampler = replacement));
    },
  };
  const entry: Entry = { type, interval, poller, sampler };
  running().add(entry);
  return poller;
}

/** Polls a function and sets gauges to what it returns. A gauge that it stops returning goes. */
export const addGauge = add.bind(undefined, 'gauge') as AddPoller<number>;

/** Polls a function and adds the amounts that it returns to counters. */
export const addCounter = add.bind(undefined, 'counter') as AddPoller<number>;

/** Polls a function and records what it returns in histograms: a value, or several, for each key. */
export const addHistogram = add.bind(undefined, 'histogram') as AddPoller<
  number | readonly number[]
>;

/** Stops every poller that was added on this thread. */
export function stopPollers(): void {
  for (const { poller } of [...running()]) poller.stop();
}
