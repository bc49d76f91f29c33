import { configure } from '@statman/core';
import { reset, useManualClock, type ManualClock } from '@statman/core/testing';
import { stopPollers } from '../src';

/** Gives each test an empty table, a manual clock and no pollers, and collects its warnings. */
export function isolate() {
  const context = { clock: undefined as unknown as ManualClock, warnings: [] as Error[] };
  beforeEach(() => {
    reset();
    context.clock = useManualClock();
    context.warnings = [];
    configure({ enabled: true, onWarning: (warning) => context.warnings.push(warning) });
  });
  afterEach(() => {
    stopPollers();
    context.clock.restore();
  });
  return context;
}
