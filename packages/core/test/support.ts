import { configure, snapshot } from '../src';
import { reset } from '../src/testing';

/** Gives each test an empty table with default settings, and collects its warnings. */
export function isolate() {
  const warnings: (Error & { code: string })[] = [];
  beforeEach(() => {
    reset();
    warnings.length = 0;
    configure({
      enabled: true,
      maxMetrics: 20_000,
      maxSeries: 10_000,
      onWarning: (warning) => warnings.push(warning),
    });
  });
  return warnings;
}

export const seriesOf = (key: string) => snapshot().filter((metric) => metric.key === key);

export const REFERENCE_SUMMARY = {
  observations: 300,
  min: 1,
  p25: 25,
  median: 50,
  p75: 75,
  p95: 95,
  p99: 99,
  p999: 100,
  max: 100,
  mean: 50.5,
  sum: 15150,
  sum2: 1015050,
  sd: 28.914300774835606,
};

export const ONE_TO_HUNDRED = Array.from({ length: 100 }, (_, i) => i + 1);

export const SEEDED = { seed: 20261220, numRuns: 200 };
