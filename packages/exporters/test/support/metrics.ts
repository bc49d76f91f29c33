import { configure, frequencyTable, snapshot } from '@statman/core';
import type { Labels, Metric, Report } from '@statman/core';
import { toScale } from '@statman/core/internal/reading';
import { wallTime } from '@statman/core/internal';
import { reset } from '@statman/core/testing';
import fc from 'fast-check';

/** Gives each test an empty table and none of the exporters' variables, and collects its warnings. */
export function isolate() {
  const warnings: string[] = [];
  beforeEach(() => {
    reset();
    warnings.length = 0;
    configure({ onWarning: ({ message }) => warnings.push(message) });
    for (const name of Object.keys(process.env)) {
      if (/^(OTEL|DD|NEW_RELIC|STATHAT)_/.test(name)) delete process.env[name];
    }
  });
  return warnings;
}

export const counterOf = (key: string, value: number, labels: Labels = {}, rest = {}) =>
  ({ key, type: 'counter', labels, value, ...rest }) as Metric;

export const gaugeOf = (key: string, value: number, labels: Labels = {}, rest = {}) =>
  ({ key, type: 'gauge', labels, value, ...rest }) as Metric;

export const tableOf = (values: number[], scale = 6) =>
  toScale(frequencyTable(values.map((value) => [value, 1])), scale);

export const histogramOf = (key: string, values: number[], labels: Labels = {}, rest = {}) =>
  ({ key, type: 'histogram', labels, value: tableOf(values), ...rest }) as Metric;

/** A report of the second that has just passed. */
export function reportOf(metrics: Metric[], rest: Partial<Report> = {}): Report {
  // Under a manual clock, two reports in one real ms would look like a clock that was set back.
  const end = rest.end ?? wallTime();
  const levels = metrics.filter((metric) => metric.type === 'gauge' || 'upDown' in metric);
  const head = { node: 'web-1', run: 'run', sequence: 1, start: end - 1000, end, interval: 1000 };
  return { ...head, metrics, levels: levels as Report['levels'], removed: [], ...rest };
}

export async function send(exporter, metrics: Metric[], rest: Partial<Report> = {}) {
  await exporter.receive(reportOf(metrics, rest));
  await exporter.flush();
}

export const dropped = (cause?: string) =>
  snapshot()
    .filter(({ key }) => key === 'statman.export.dropped')
    .filter(({ labels }) => !cause || labels.cause === cause)
    .reduce((total, { value }) => total + (value as number), 0);

/** Seeded: a median of 0.02 and a sigma of 1. */
export function logNormal(count: number, seed = 1) {
  const uniform = () => (seed = (seed * 48271) % 0x7fffffff) / 0x7fffffff;
  const normal = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
  return Array.from({ length: count }, () => 0.02 * Math.exp(normal()));
}

export const ONE_TO_HUNDRED = Array.from({ length: 100 }, (_, i) => i + 1);

export const SEEDED = { seed: 20261220, numRuns: 100 };

// Few enough that names often collide, with all that means something in some format.
const FRAGMENTS = [
  ...'aA1_.-\n\r\t ,|:;=#@~"\\{}/!^$<\0é日😀\u2028',
  ...['\ud800', '\udc00', 'le', 'name', 'count', '.count', '_count', '_total', '__proto__'],
];

export const awkwardText = fc
  .array(fc.constantFrom(...FRAGMENTS), { minLength: 1, maxLength: 3 })
  .map((parts) => parts.join(''));

/** Distinct series with awkward names. The nth has the value n, or n observations. */
export const awkwardMetrics = fc
  .uniqueArray(
    fc.record({
      key: fc.oneof(awkwardText, fc.constantFrom('a', 'a.b', 'a_b', 'a b', 'a.count')),
      make: fc.constantFrom(0, 1, 2),
      pairs: fc.uniqueArray(
        fc.tuple(fc.oneof(awkwardText, fc.constantFrom('a-b', 'a_b', 'a b')), awkwardText),
        { maxLength: 3, selector: ([name]) => name },
      ),
      description: awkwardText,
      unit: fc.option(awkwardText, { nil: undefined }),
    }),
    {
      minLength: 1,
      maxLength: 12,
      size: 'max',
      selector: ({ key, make, pairs }) => JSON.stringify([key, make, [...pairs].sort()]),
    },
  )
  .map((rows) =>
    rows.map(({ key, make, pairs, description, unit }, i) => {
      const labels = Object.fromEntries(pairs);
      const rest = { description, unit };
      if (make === 2) return histogramOf(key, new Array(i + 1).fill(1), labels, rest);
      return (make ? gaugeOf : counterOf)(key, i + 1, labels, rest);
    }),
  );

export const amountOf = ({ value }: Metric) => (typeof value === 'number' ? value : value.count);

export const ascending = (numbers: number[]) => [...numbers].sort((a, b) => a - b);
