import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { createStatistics, setMicrostateAccounting, statistics } from '../src';
import { between, isLinux, scenariosOf } from './support';

const run = scenariosOf('statistics.js');

test('active tasks are counted by type', () => {
  expect(run('activeTasks')).toEqual({ total: 4, byType: { TCPServerWrap: 1, Timeout: 3 } });
});

test('sleeping switches context', () => {
  const { before, after } = run('contextSwitches');
  expect(after.sinceLast).toBe(after.total - before.total);
  expect(after.sinceLast).toBeGreaterThanOrEqual(10);
  expect(after.voluntary + after.involuntary).toBe(after.total);
});

test('a forced collection shows at once, with the 40 MB that it freed', () => {
  const { before, after } = run('garbageCollection');
  expect(before).toMatchObject({ count: 0, pause: 0, reclaimed: 0 });
  expect(after.byKind.major).toEqual({
    count: 1,
    pause: between(0.1, 5000),
    reclaimed: between(39e6, 42e6),
  });
  expect(after.byKind.minor.count).toBeGreaterThanOrEqual(1);
  expect(after.count).toBeGreaterThanOrEqual(2);
});

test('collections are tracked until the last reader stops', () => {
  expect(run('stopping')).toEqual([0, 0, 1, 1]);
});

test('a file of 3 MB is written once and read twice', () => {
  const { before, after } = run('io');
  expect(after && [after.input - before.input, after.output - before.output]).toEqual(
    isLinux ? [between(6e6, 6.01e6), between(3e6, 3.01e6)] : undefined,
  );
});

test('runtime is CPU time, which sleeping does not add to', () => {
  const { after } = run('runtime');
  expect(after.sinceLast).toEqual(between(100, 300));
  expect(after.user + after.system).toBe(after.total);
});

test('reductions are turns of the loop', () => {
  expect(run('reductions').after?.sinceLast).toEqual(
    'uvMetricsInfo' in performance.nodeTiming ? between(99, 110) : undefined,
  );
});

test('the run queue shows a stall', () => {
  const { before, after, outcome } = run('runQueue');
  expect(before.delay).toBeUndefined();
  expect(after.delay.max).toEqual(between(outcome, outcome + 500));
  expect(after.delay.mean).toBeLessThan(after.delay.max);
  expect(after.cpuWait?.sinceLast).toEqual(
    isLinux ? after.cpuWait.total - before.cpuWait.total : undefined,
  );
});

test("all of a spinning worker's wall time is active", () => {
  const { before, after, all } = run('wallTime');
  const [main, worker] = [0, 1].map((i) => {
    return (after[i].active - before[i].active) / (after[i].total - before[i].total);
  });
  expect([main, worker]).toEqual([between(0, 0.4), expect.closeTo(1)]);
  expect(all.length > after.length).toBe(isLinux);
  for (const { active, total } of all) expect(active).toEqual(between(0, total));
});

test('microstates are off unless asked for, and add up to the elapsed time', () => {
  const { result, known, off } = run('microstates');
  const { running, gc, idle } = result.states;
  expect(off).toEqual([null, null]);
  expect(result.elapsed).toEqual(between(known.elapsed, known.elapsed + 200));
  expect(running + gc + idle).toBeCloseTo(result.elapsed);
  expect(running).toBeGreaterThan(known.running / 2);
  expect(gc).toEqual(between(known.gc / 3, known.gc + 50));
  expect(idle).toEqual(between(100, result.elapsed - known.running - known.gc));
});

test('two readers do not disturb each other, nor do two items', async () => {
  const [mine, theirs] = [createStatistics(), createStatistics()];
  const first = mine('wall_clock');
  expect(first.sinceLast).toBe(first.total);
  await sleep(20);
  theirs('wall_clock');
  statistics('wall_clock');
  mine('runtime');
  const second = mine('wall_clock');
  expect(second.sinceLast).toBe(second.total - first.total);
  expect(second.sinceLast).toBeGreaterThan(15);
});

test.each(['nothing', 'constructor', undefined])('the item %s is refused', (item) => {
  expect(() => statistics(item as never)).toThrow(/no statistics item .*active_tasks/);
});

test('microstate accounting takes a boolean', () => {
  expect(() => setMicrostateAccounting('on' as never)).toThrow(/true or false/);
});
