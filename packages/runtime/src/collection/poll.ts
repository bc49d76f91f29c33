import { checkMilliseconds, checkOptions } from '@statman/core/internal';
import type { PollerSample } from '@statman/poller';
import { Polling } from '@statman/poller/internal';

export interface RuntimeMetricsOptions {
  /** In ms; 1,000 by default. */
  readonly interval?: number;
}

export interface RuntimeCollector {
  stop(): void;
}

const DEFAULT_INTERVAL = 1000;

export function intervalOf(owner: string, options: RuntimeMetricsOptions): number {
  checkOptions(owner, options, ['interval']);
  const { interval = DEFAULT_INTERVAL } = options;
  return checkMilliseconds('interval', interval);
}

/**
 * Polls gauges out of reach of the user's `stopPollers`, which would leave a collector half on.
 * Gives a function that stops.
 */
export function poll(sampler: () => PollerSample[], interval: number): () => void {
  const settings = { name: 'statman.runtime', interval, timeout: interval };
  const polling = new Polling('gauge', sampler, settings);
  return () => polling.stop();
}
