import { checkCallback, checkMilliseconds, checkOptions, checkText } from '@statman/core/internal';
import { quote } from '@statman/core/internal';
import type { PollerOptions, SamplerContext } from './types';

const DEFAULT_INTERVAL = 10_000;
const SHORTEST_DEFAULT_TIMEOUT = 5000;
const MAX_NAME_LENGTH = 255;

export type AnySampler = (state: unknown, context: SamplerContext) => unknown;

export interface PollerSettings extends PollerOptions {
  readonly interval: number;
  readonly timeout: number;
  readonly name: string;
}

export function checkSampler(sampler: unknown): AnySampler {
  if (typeof sampler === 'function') return sampler as AnySampler;
  throw new TypeError(
    `statman: a poller takes a function that returns samples, not ${quote(sampler)}`,
  );
}

export function parseOptions(
  sampler: AnySampler,
  given: number | PollerOptions = {},
): PollerSettings {
  const options = typeof given === 'object' ? given : { interval: given };
  checkOptions('a poller', options, ['interval', 'timeout', 'name', 'onError']);
  const { interval = DEFAULT_INTERVAL, name, onError } = options;
  checkMilliseconds('interval', interval);
  const { timeout = Math.max(interval, SHORTEST_DEFAULT_TIMEOUT) } = options;
  checkMilliseconds('timeout', timeout);
  if (name !== undefined) checkText('name', name, MAX_NAME_LENGTH);
  checkCallback('onError', onError);
  return { interval, timeout, onError, name: name ?? (sampler.name || 'anonymous') };
}
