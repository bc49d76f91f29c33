import * as core from '@statman/core';
import * as starting from './start/start';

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

// `export *` puts a getter before each name, which code compiled to CommonJS would pass on every call.
export import incr = core.incr;
export import setGauge = core.setGauge;
export import incrGauge = core.incrGauge;
export import decrGauge = core.decrGauge;
export import record = core.record;
export import run = core.run;
// Likewise, or the getter that replaced it would make the look-up of every name slower.
export import start = starting.start;
