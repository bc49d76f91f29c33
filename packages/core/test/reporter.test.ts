import { counter, gauge, incr, record, remove, Reporter, setGauge, summarize } from '../src';
import { snapshot, upDownCounter, type BinnedTable, type Report } from '../src';
import { tableMemory } from '../src/configure';
import { thread } from '../src/memory/memory';
import { counterValue, reset, useManualClock } from '../src/testing';
import { isolate } from './support';

const warnings = isolate();
let clock;
let reporter: Reporter;
let reports: Report[];

beforeEach(() => {
  clock = useManualClock();
  reporter = new Reporter({ interval: 1000, node: 'web-1' });
  reports = [];
  reporter.subscribe((report) => reports.push(report));
});

afterEach(async () => {
  void reporter.stop();
  await clock.advanceAsync(3000);
  clock.restore();
});

function next() {
  clock.advance(1000);
  return reports.at(-1)!;
}
const valuesOf = (rows) => Object.fromEntries(rows.map(({ key, value }) => [key, value]));

test('reports what changed, each interval, and resets nothing', () => {
  incr('c', 5);
  setGauge('g', 7);
  upDownCounter('u').inc(4);
  const first = next();
  expect(valuesOf(first.metrics)).toEqual({ c: 5, g: 7, u: 4 });
  incr('c', 2);
  incr('u', -1);
  const second = next();
  expect(valuesOf(second.metrics)).toEqual({ c: 2, u: -1 });
  expect(valuesOf(second.levels)).toEqual({ g: 7, u: 3 });
  expect(second).toMatchObject({ node: 'web-1', run: first.run, sequence: 2, interval: 1000 });
  expect([second.start, second.end]).toEqual([first.end, first.end + 1000]);
  expect(next().metrics).toEqual([]);
  expect(counterValue('c')).toBe(7);
});

test("a histogram's report holds only the interval's values", () => {
  record('h', 1000);
  next();
  for (const value of [1, 2, 3]) record('h', value);
  const table = next().metrics[0]!.value as BinnedTable;
  expect(summarize(table)).toMatchObject({ observations: 3, min: 1, max: 3, mean: 2, sd: 1 });
});

test('what was recorded before a reporter or its first subscriber is not lost', async () => {
  incr('early', 3);
  const late = new Reporter();
  clock.advance(5000);
  const subscriber = jest.fn();
  late.subscribe(subscriber);
  await late.stop();
  expect(valuesOf(subscriber.mock.calls[0][0].metrics)).toEqual({ early: 3 });
  expect(valuesOf(reports[0]!.metrics)).toEqual({ early: 3 });
});

test('a removed series gives its last change, once', () => {
  incr('c', 1);
  next();
  incr('c', 4);
  remove('c');
  expect(snapshot()).toEqual([]);
  expect(next()).toMatchObject({ metrics: [{ key: 'c', value: 4 }], removed: [{ key: 'c' }] });
  expect(next()).toMatchObject({ metrics: [], removed: [] });
});

test('a series removed and made again within an interval is one row, and not removed', () => {
  for (const value of [1, 2]) {
    remove('x');
    incr('x', value);
    record('x', value);
    setGauge('x', value);
  }
  const { metrics, removed } = next();
  expect(Object.fromEntries(metrics.map(({ type, value }) => [type, value]))).toMatchObject({
    counter: 3,
    gauge: 2,
    histogram: { count: 2 },
  });
  expect([metrics.length, removed]).toEqual([3, []]);
});

test('a series can be removed and made again any number of times within an interval', () => {
  const hits = counter('hits');
  for (let i = 0; i < 2000; i++) {
    hits.inc();
    hits.remove();
  }
  expect([valuesOf(next().metrics), warnings]).toEqual([{ hits: 2000 }, []]);
});

test('removed series wait for a reporter whose thread is busy for 14 s', () => {
  const time = thread.clock!.now();
  const now = jest.spyOn(thread.clock!, 'now');
  for (let item = 0; item < 1400; item++) {
    now.mockReturnValue(time + 10 * item);
    incr('items', 10, { job: 'nightly' });
    remove('items');
  }
  now.mockRestore();
  expect(valuesOf(next().metrics)).toEqual({ items: 14_000 });
});

test('a reporter that has no subscriber soon stops holding removed series', () => {
  const idle = new Reporter();
  function churn() {
    for (let id = 0; id < 3000; id++) {
      record('sizes', id, { id });
      remove('sizes');
    }
    next();
    return tableMemory().used;
  }
  clock.advance(12_000);
  const [, settled] = [churn(), churn()];
  expect([churn(), churn(), churn()].at(-1)! - settled!).toBeLessThan(1e6);
  void idle.stop();
});

test('an expired series gives its last change', () => {
  counter('c', { expireAfter: 10 }).inc(2);
  expect(next()).toMatchObject({ metrics: [{ value: 2 }], removed: [{ key: 'c' }] });
});

test('what was recorded before a reset is not reported', () => {
  gauge('g').set(1);
  next();
  incr('c');
  reset();
  expect(next()).toMatchObject({ metrics: [], levels: [], removed: [{ key: 'g' }] });
});

test('subscribers come and go', () => {
  const receiver = { receive: jest.fn() };
  const unsubscribe = reporter.subscribe(receiver);
  reporter.subscribe(receiver);
  next();
  unsubscribe();
  next();
  expect(receiver.receive).toHaveBeenCalledTimes(1);
  expect(() => reporter.subscribe({} as never)).toThrow('has a receive method');
});

test('one that throws, rejects, stalls or meddles harms no other', async () => {
  reporter.subscribe(function thrower() {
    throw new Error('thrown');
  });
  reporter.subscribe(function rejecter() {
    return Promise.reject(new Error('rejected'));
  });
  reporter.subscribe(() => new Promise(() => {}));
  reporter.subscribe(function meddler(report) {
    (report.metrics as unknown[]).length = 0;
  });
  const last = jest.fn();
  reporter.subscribe(last);
  incr('c');
  next();
  const flushed = jest.fn();
  void reporter.flush().then(flushed);
  await clock.advanceAsync(2999);
  expect(flushed).not.toHaveBeenCalled();
  await clock.advanceAsync(1);
  expect(flushed).toHaveBeenCalled();
  expect(last).toHaveBeenCalledTimes(reports.length);
  expect(last.mock.calls[0][0].metrics).toHaveLength(1);
  expect(warnings.filter(({ code }) => code === 'STATMAN_SUBSCRIBER')).toHaveLength(3);
});

test('flush waits for receive and then flush; stop reports last and only once', async () => {
  const steps: string[] = [];
  const slowly = (step) => () => new Promise((done) => setTimeout(() => done(steps.push(step)), 5));
  reporter.subscribe({ receive: slowly('received'), flush: slowly('flushed') });
  await reporter.flush();
  expect(steps).toEqual(['received', 'flushed']);
  incr('c');
  await Promise.all([reporter.stop(), reporter.stop(), reporter.flush()]);
  clock.advance(5000);
  expect(reports.map(({ metrics }) => metrics.length)).toEqual([0, 1]);
});

test('bad options throw', () => {
  expect(() => new Reporter({ interval: 0 })).toThrow('interval must be in milliseconds');
  expect(() => new Reporter({ node: '' })).toThrow('node must be a string');
});

describe('a value too small to show in the sums', () => {
  const countsReported = () =>
    reports.flatMap(({ metrics }) => metrics.map(({ value }) => (value as BinnedTable).count));
  beforeEach(() => {
    for (const value of [1, 1e40]) record('h', value);
    next();
  });

  test('is in the next report', () => {
    record('h', 1);
    next();
    expect(countsReported()).toEqual([2, 1]);
  });

  test('is reported soon, or at once by flush, if another reporter has read it first', async () => {
    const other = new Reporter({ interval: 1e6 });
    other.subscribe(() => {});
    record('h', 2);
    await other.flush();
    clock.advance(16_000);
    expect(countsReported()).toEqual([2, 1]);
    record('h', 3);
    await other.stop();
    await reporter.flush();
    expect(countsReported()).toEqual([2, 1, 1]);
  });
});

test.each([
  ['after a placeholder', [0], (i) => 1e9 + i / 10, ['STATMAN_ACCURACY']],
  ['falling, after an outlier', [1e9, 2e9], (i) => 1e9 - i / 10, ['STATMAN_ACCURACY']],
  ['from the start', [1e9], (i) => 1e9 + i / 10, []],
  ['and all the same', [0], () => 1e9 + 0.1, []],
])('values close together, %s, warn only if their sd is lost', (_, earlier, valueOf, codes) => {
  for (const value of earlier) record('h', value);
  next();
  const values = [1, 2, 3].map(valueOf);
  for (const value of values) record('h', value);
  const { sd } = summarize(next().metrics[0]!.value as BinnedTable)!;
  expect(warnings.map(({ code }) => code)).toEqual(codes);
  if (codes.length === 0) expect(sd).toBeCloseTo(values[1]! - values[0]!, 4);
});

test('a reporter can carry on from a stopped one', async () => {
  expect(() => new Reporter({ after: reporter })).toThrow('stop() has been called');
  incr('c', 5);
  await reporter.stop();
  incr('c', 2);
  const successor = new Reporter({ after: reporter });
  successor.subscribe((report) => reports.push(report));
  await successor.stop();
  expect(reports.map(({ metrics }) => valuesOf(metrics))).toEqual([{ c: 5 }, { c: 2 }]);
  expect(reports[1]!.start).toBe(reports[0]!.end);
});
