import { join } from 'node:path';
import { runNodeForJson } from '../../../test/support/run-node';

const scenario = (...args: string[]) =>
  runNodeForJson([join(__dirname, 'fixtures/threads.js'), ...args]);

test('totals are exact under contention, and never go down during a read', () => {
  const { reads, ...result } = scenario('contention');
  expect(reads).toBeGreaterThan(10);
  expect(result).toMatchObject({
    hits: 2e7,
    level: 2e7,
    reported: 2e7,
    sizes: { observations: 2e7, sum: 5e7, min: 1, median: 2, max: 4 },
    dips: 0,
  });
});

test('reports have every bucket while other threads spread their values over new pages', () => {
  expect(scenario('spreading')).toEqual({ series: 300, whole: 300 });
});

test('a worker that is stuck, and then terminated, loses nothing', () => {
  expect(scenario('stuckThenTerminated')).toEqual({ whileStuck: 42, afterwards: 42, series: 150 });
});

test.each([
  ['terminated workers', 'recordThenSpin'],
  ['workers that ended with their parent', 'parentOfSpinner'],
])('the memory of %s is reused', (_, job) => {
  expect(scenario('succession', job)).toEqual({ hits: 12 * 42, growth: 0 });
});

test('threads that race to make a series end up with one', () => {
  expect(scenario('registrationRace', '10000')).toEqual({
    rows: 5000,
    distinct: 5000,
    total: 15_000,
  });
});

test("a terminated thread's series can be removed, and its reporter holds no memory", () => {
  const { left, growth } = scenario('endedReporter');
  expect(left).toEqual([2, 0]);
  expect(growth).toBeLessThan(1e6);
});

test('the limit on series holds over all threads', () => {
  const { rows, total } = scenario('registrationRace', '1000');
  expect(rows).toBeLessThanOrEqual(1001);
  expect(total).toBe(15_000);
});

test('terminating threads while they add and remove series corrupts nothing', () => {
  const { rows, ...result } = scenario('terminationDuringChurn');
  expect(rows).toBeGreaterThan(100);
  expect(result).toEqual({ wrong: 0, series: 97, sum: (97 * 98) / 2 });
});

test('removal, switching off, gauges and declarations hold across threads', () => {
  expect(scenario('control')).toEqual({
    afterRemoval: 1,
    whileOff: 1,
    level: 16,
    conflict: expect.stringContaining('already declared with unit "requests"'),
  });
});

test("a worker's first call by key follows labels that another thread declared", () => {
  expect(scenario('declaredElsewhere')).toEqual([[{ route: '/' }, 3]]);
});

test('a removed series is reported once, while threads free their cells of it at different times', () => {
  expect(scenario('removalWhileReporting')).toBe(12 * 2 * 3000);
});
