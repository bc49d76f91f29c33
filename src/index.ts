/// <reference types="node" preserve="true" />
import * as core from '@statman/core';
import type { StartOptions } from './start/options';
import { startOnce, type Statman } from './start/start';

export * from '@statman/aggregator';
export * from '@statman/core';
export * from '@statman/dashboard';
export * from '@statman/decorators';
export * from '@statman/exporters';
export * from '@statman/http';
export * from '@statman/poller';
export * from '@statman/runtime';
export type { StartDashboardOptions, StartOptions } from './start/options';
export type { Statman } from './start/start';

// Code compiled to CommonJS reads these names on every call. A re-export would put a getter before
// them, and one by name, as of `start`, would also slow the look-up of all the others.
export const { decrGauge, incr, incrGauge, record, run, setGauge } = core;

/**
 * Starts reporting: to an aggregator here or in a cluster's primary, and to whatever the options or
 * the environment name. Call it in every process. Calling it again gives the same object. It never
 * keeps the process alive. If it rejects, nothing is left running.
 */
export function start(options: StartOptions = {}): Promise<Statman> {
  return startOnce(options);
}
