import { configure, frequencyTable, merge, snapshot } from '@statman/core';
import type { BinnedTable, Metric, Report } from '@statman/core';
import { emptyTable } from '@statman/core/internal/reading';
import { wallTime } from '@statman/core/internal';
import { reset, useManualClock, type ManualClock } from '@statman/core/testing';

export const SEEDED = { seed: 20261220, numRuns: 100 };

/** Gives each test an empty table, and collects its warnings. */
export function isolate() {
  const warnings: string[] = [];
  beforeEach(() => {
    reset();
    warnings.length = 0;
    configure({ onWarning: ({ message }) => warnings.push(message) });
  });
  return warnings;
}

/** A manual clock for each test, which starts 100 ms into a multiple of the widest slot. */
export function manualClock() {
  let clock: ManualClock;
  beforeEach(() => {
    clock = useManualClock();
    clock.advance(300_100 - (wallTime() % 300_000));
  });
  afterEach(() => clock.restore());
  return { advance: (milliseconds: number) => clock.advance(milliseconds) };
}

export function tableOf(values: number[], scale = 6): BinnedTable {
  return merge(emptyTable(scale), frequencyTable(values.map((value) => [value, 1])));
}

const row =
  (type) =>
  (key: string, value, rest = {}) =>
    ({ key, type, labels: {}, value, ...rest }) as Metric;
export const count = row('counter');
export const level = row('gauge');
export const upDown = (key: string, value: number) => count(key, value, { upDown: true });
export const observe = (key: string, values: number[], rest = {}) =>
  row('histogram')(key, tableOf(values), rest);

let runs = 0;

/** Makes the reports of one run, as a reporter would. Its clock is `skew` ms ahead. */
export class FakeNode {
  private readonly run = `run-${++runs}`;
  private sequence = 0;
  private reportedUntil: number;

  constructor(
    private readonly node: string,
    public skew = 0,
    private readonly interval = 1000,
  ) {
    this.reportedUntil = wallTime() + skew;
  }

  report(metrics: Metric[] = [], rest: { levels?: Metric[]; removed?: Metric[] } = {}): Report {
    const { node, run, interval } = this;
    const end = wallTime() + this.skew;
    const start = Math.min(this.reportedUntil, end);
    this.reportedUntil = end;
    const levels = (rest.levels ?? metrics.filter(({ type }) => type === 'gauge')) as never;
    const removed = (rest.removed ?? []).map(({ key, type, labels }) => ({ key, type, labels }));
    return { node, run, sequence: ++this.sequence, start, end, interval, metrics, levels, removed };
  }
}

export const valuesOf = (rows: readonly Metric[]) =>
  Object.fromEntries(rows.map(({ key, value }) => [key, value]));

/** The sum of one of this process's counters over its labels. */
export const counted = (key: string) =>
  snapshot().reduce((sum, row) => sum + (row.key === key ? (row.value as number) : 0), 0);

export async function until(condition: () => unknown, timeout = 30_000): Promise<void> {
  const deadline = Date.now() + timeout;
  while (!(await condition())) {
    if (Date.now() > deadline) throw new Error(`timed out waiting for ${condition}`);
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
}
