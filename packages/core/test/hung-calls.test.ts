import { join } from 'node:path';
import fc from 'fast-check';
import { runNodeForJson } from '../../../test/support/run-node';
import { snapshot } from '../src';
import { now } from '../src/internal';
import { OpenCall, runningCalls } from '../src/internal/recording';
import { reset, useManualClock, type ManualClock } from '../src/testing';
import { isolate, SEEDED } from './support';

isolate();
let clock: ManualClock;
beforeEach(() => void (clock = useManualClock()));
afterEach(() => clock.restore());

/** By source: [calls, oldest]. */
function hung() {
  const rows = {};
  for (const { key, labels, value } of snapshot()) {
    (rows[labels.source!] ??= [])[key === 'statman.running.calls' ? 0 : 1] = value;
  }
  return rows as Record<string, [number, number]>;
}

const enter = (source = 'job') => runningCalls(source).enter(now());

test('a call shows only after a second, and reads 0 once it has ended', () => {
  const first = enter();
  clock.advance(990);
  const second = enter();
  expect(hung()).toEqual({});
  clock.advance(510);
  expect(hung()).toEqual({ job: [1, 1.5] });
  clock.advance(1000);
  expect(hung()).toEqual({ job: [2, 2.5] });
  first.leave();
  expect(hung()).toEqual({ job: [1, 1.51] });
  second.leave();
  expect(hung()).toEqual({ job: [0, 0] });
  expect(snapshot()).toMatchObject([{ merge: 'sum' }, { merge: 'max', unit: 's' }]);
});

test('figures are never high, and at most 0.1 s behind a list of the calls', () => {
  const step = fc.tuple(fc.nat(400), fc.nat(2000), fc.option(fc.nat(), { freq: 2 }));
  const property = fc.property(fc.array(step, { maxLength: 60, size: 'max' }), (steps) => {
    reset();
    const calls: { startedAt: number; cohort: { leave(): void } }[] = [];
    for (const [wait, late, ending] of steps) {
      const startedAt = now() - (late % 4 === 0 ? late : 0);
      calls.push({ startedAt, cohort: runningCalls('job').enter(startedAt) });
      if (ending !== null) calls.splice(ending % calls.length, 1)[0]!.cohort.leave();
      clock.advance(wait);
      const ages = calls.map(({ startedAt }) => now() - startedAt);
      const [count, oldest] = hung().job ?? [0, 0];
      expect(count).toBeLessThanOrEqual(ages.filter((age) => age > 1000).length);
      expect(count).toBeGreaterThanOrEqual(ages.filter((age) => age > 1100).length);
      if (count === 0) continue;
      expect(oldest).toBeLessThanOrEqual(Math.max(...ages) / 1000);
      expect(oldest).toBeGreaterThanOrEqual((Math.max(...ages) - 100) / 1000);
    }
  });
  fc.assert(property, { ...SEEDED, numRuns: 40 });
});

test('calls that pile up for an hour keep their count, and their ages to 5%', () => {
  const cohorts = Array.from({ length: 3600 }, () => {
    const cohort = enter();
    clock.advance(1000);
    return cohort;
  });
  clock.advance(500);
  expect(hung()).toEqual({ job: [3600, 3600.5] });
  cohorts.forEach((cohort, i) => {
    const [count, oldest] = hung().job!;
    expect(count).toBe(3600 - i);
    expect(oldest).toBeLessThanOrEqual(3600.5 - i);
    expect(oldest).toBeGreaterThan(0.95 * (3600.5 - i));
    cohort.leave();
  });
  expect(hung()).toEqual({ job: [0, 0] });
});

test('a reset forgets running calls, also when they end later', () => {
  const before = enter();
  clock.advance(2000);
  reset();
  expect(hung()).toEqual({});
  enter();
  before.leave();
  clock.advance(1500);
  expect(hung()).toEqual({ job: [1, 1.5] });
});

test('an open call follows its source, with its first start', () => {
  let source: string | undefined = 'GET';
  const call = new OpenCall({ source: () => source }, now());
  clock.advance(1500);
  expect(hung()).toEqual({ GET: [1, 1.5] });
  source = 'GET /orders';
  expect(hung()).toEqual({ GET: [0, 0], 'GET /orders': [1, 1.5] });
  source = undefined;
  expect(hung()['GET /orders']).toEqual([0, 0]);
  source = 'GET /orders';
  call.update();
  call.end();
  call.end();
  call.update();
  expect(hung()['GET /orders']).toEqual([0, 0]);
  runningCalls(source).enter(now() - 1200);
  expect(hung()['GET /orders']).toEqual([1, 1.2]);
});

test('open calls may end in any order, and the others are still asked', () => {
  let source = 'before';
  const calls = [0, 1, 2, 3, 4, 5].map(() => new OpenCall({ source: () => source }, now()));
  clock.advance(1500);
  for (const [ended, index] of [2, 5, 0, 3, 4].entries()) {
    calls[index]!.end();
    source = `after ${index}`;
    expect(hung()[source]).toEqual([5 - ended, 1.5]);
  }
  calls[1]!.end();
  expect(OpenCall.all()).toEqual([]);
});

test('blocked threads add up, ended ones go, and any thread can read', () => {
  const fixture = join(__dirname, 'fixtures/hung-calls.js');
  const env = { ...process.env, STATMAN_ERROR_SAMPLES: ' Off ' };
  expect(runNodeForJson([fixture], { env })).toEqual({
    both: [2, 9],
    afterOldest: [1, 5],
    afterAll: [0, 0],
    growth: 0,
    shownByWorker: [1, 7],
    zeroedByMain: [0, 0],
    failures: 5,
    samples: 0,
  });
});
