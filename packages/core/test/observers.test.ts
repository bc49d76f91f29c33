import { join } from 'node:path';
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { configure, incr, Reporter, setGauge, snapshot } from '../src';
import { addObserver, runObservers } from '../src/reporter/observers';
import { counterValue, useManualClock } from '../src/testing';
import { isolate, seriesOf } from './support';

const warnings = isolate();
let clock, reporter, reports, removers;

beforeEach(() => {
  clock = useManualClock();
  [reports, removers] = [[], []];
  reporter = new Reporter({ interval: 1000 });
  reporter.subscribe((report) => reports.push(report));
});

afterEach(async () => {
  for (const remove of removers) remove();
  await reporter.stop();
  clock.restore();
});

const observe = (name, callback) => removers.push(addObserver(name, callback));
const valuesOf = (key) =>
  reports.map(({ metrics }) => metrics.find((metric) => metric.key === key)?.value);

test('a synchronous observer runs once before each report, which stays synchronous', () => {
  let runs = 0;
  observe('level', () => setGauge('level', ++runs));
  clock.advance(3000);
  void reporter.flush();
  expect(valuesOf('level')).toEqual([1, 2, 3, 4]);
  expect(seriesOf('level')[0].value).toBe(5);
});

test('a report waits for an async observer, and a flush reports before and after it', async () => {
  let runs = 0;
  observe('level', async () => setGauge('level', await ++runs));
  await clock.advanceAsync(1100);
  expect(valuesOf('level')).toEqual([1]);
  const stopped = reporter.stop();
  expect(reports).toHaveLength(2);
  await stopped;
  expect(valuesOf('level').at(-1)).toBe(2);
});

test('a reporter that follows one which still waits reports nothing twice', async () => {
  observe('late', async () => incr('late', await 1));
  const stopped = reporter.stop();
  reporter = new Reporter({ after: reporter });
  reporter.subscribe((report) => reports.push(report));
  await stopped;
  removers.pop()();
  await reporter.flush();
  expect(valuesOf('late').filter(Boolean)).toEqual([1]);
});

test('one that throws, rejects or hangs harms no other, and is waited for only once', async () => {
  let hangs = 0;
  observe('throws', () => JSON.parse('{'));
  observe('rejects', () => Promise.reject(new Error('no')));
  observe('hangs', () => new Promise(() => hangs++));
  observe('works', () => incr('works'));
  await clock.advanceAsync(11_100);
  expect(valuesOf('works')).toEqual(Array(11).fill(1));
  expect(hangs).toBe(2);
  const errors = (poller, reason) => counterValue('statman.poller.errors', { poller, reason });
  expect(errors('hangs', 'timeout')).toBe(1);
  expect(errors('rejects', 'error')).toBeGreaterThan(10);
  expect(warnings.map(({ code }) => code)).toEqual(Array(3).fill('STATMAN_POLLER_FAILED'));
  removers[1]();
  expect(runObservers(true)).toBeUndefined();
});

test('an observer may read the table, and none runs while statman is off', () => {
  const callback = jest.fn(() => snapshot());
  observe('reads', callback);
  snapshot();
  configure({ enabled: false });
  snapshot();
  expect(callback).toHaveBeenCalledTimes(1);
});

test('a thread that nothing reads runs its observers on a timer', async () => {
  const dist = JSON.stringify(join(__dirname, '../dist'));
  const worker = new Worker(
    `const { parentPort } = require('node:worker_threads');
    parentPort.on('message', () => {});
    require(${dist} + '/internal').addObserver('level', () => parentPort.postMessage('ran'));`,
    { eval: true },
  );
  expect(await once(worker, 'message')).toEqual(['ran']);
  await worker.terminate();
});
