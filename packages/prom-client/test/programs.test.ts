// Ordinary prom-client programs that reset, drop and outgrow their metrics.
import { Reporter, snapshot } from '@statman/core';
import { Counter, Gauge, Histogram, register, Registry, Summary } from '../src';
import { collectDefaultMetrics } from '../src';
import { isolate, samplesOf } from './support/clients';

isolate();
beforeEach(() => void jest.spyOn(process, 'emitWarning').mockImplementation());
afterEach(() => void jest.restoreAllMocks().useRealTimers());

const m = { name: 'm', help: 'h' };
const byId = { ...m, labelNames: ['id'] };
const page = async (registry = register) => samplesOf(await registry.metrics());
const inTable = () => snapshot().map(({ value }) => value);

/** What the reports of `m` add up to, with one after each round. Of a histogram, the count. */
async function reported(rounds: number, round: (index: number) => unknown = () => {}) {
  const reporter = new Reporter();
  let total = 0;
  reporter.subscribe(({ metrics }) => {
    for (const { key, value } of metrics) {
      if (key === 'm') total += typeof value === 'number' ? value : value.count;
    }
  });
  for (let i = 0; i < rounds; i++) {
    await round(i);
    await reporter.flush();
  }
  await reporter.stop();
  return total;
}

test('a new registry of 200 series for each of 200 requests has its own page', async () => {
  const registries: Registry[] = [];
  for (let request = 0; request < 200; request++) {
    const registry = new Registry();
    const level = new Gauge({ ...byId, registers: [registry] });
    for (let id = 0; id < 200; id++) level.set({ id }, request);
    expect(Object.values(await page(registry))).toEqual(Array(200).fill(request));
    registries.push(registry);
  }
  expect(snapshot().length).toBeLessThanOrEqual(10_001);
  for (const registry of registries) registry.clear();
});

test('a timer that resets a counter and gives its total is counted once', async () => {
  const jobs = new Counter(m);
  const publish = (i: number) => (jobs.reset(), jobs.inc(100 + i));
  expect(await reported(5, publish)).toBe(104);
  expect(inTable()).toEqual([104]);
});

test.each([Histogram, Summary])('the collect() of a %p gives its values once', async (Kind) => {
  new (Kind as typeof Histogram)({
    ...m,
    collect() {
      this.reset();
      for (const value of [1, 2, 3]) this.observe(value);
    },
  });
  expect(await reported(12)).toBe(3);
});

test("a metric that another's collect() resets waits for the end of that", async () => {
  let total = 0;
  const jobs = new Counter(m);
  new Gauge({
    ...m,
    name: 'other',
    async collect() {
      jobs.reset();
      await new Promise((resolve) => setImmediate(resolve));
      jobs.inc(total);
    },
  });
  expect(await reported(4, (i) => (total = 100 + i))).toBe(103);
});

test('series that are removed between two reports are all counted, and do not fill the cap', async () => {
  const jobs = new Counter(byId);
  const churn = () => {
    for (let id = 0; id < 12_000; id++) {
      jobs.inc({ id }, 10);
      jobs.remove({ id });
    }
  };
  expect(await reported(1, churn)).toBe(120_000);
  expect(inTable()).toEqual([]);
});

test('a histogram that is reset loses none of more values than wait for a reading', async () => {
  const sizes = new Histogram(m);
  sizes.reset();
  for (let i = 0; i < 1_000_100; i++) sizes.observe(i);
  expect(inTable()).toMatchObject([{ count: 1_000_100 }]);
});

test.each([
  [Counter, 'inc', 1],
  [Histogram, 'observe', 3],
  [Summary, 'observe', 3],
])('the page of a %p is that of the moment of the call', async (Kind, verb, lines) => {
  const metric = new (Kind as typeof Counter)({ ...byId, buckets: [], percentiles: [1] } as never);
  for (let id = 0; id < 5000; id++) metric[verb]({ id }, 1);
  const text = register.metrics();
  metric[verb]({ id: 4999 }, 7);
  register.resetMetrics();
  expect(Object.values(samplesOf(await text))).toEqual(Array(5000 * lines).fill(1));
});

test.each(['a scrape', 'statman'])(
  'a call of collect() by %s that hangs holds up no other',
  async (by) => {
    let calls = 0;
    new Gauge({
      ...m,
      collect() {
        this.reset();
        return ++calls === 1 ? new Promise(() => {}) : Promise.resolve(this.set(calls));
      },
    });
    void (by === 'statman' ? snapshot() : register.metrics());
    expect(await page()).toEqual({ m: 2 });
    expect(inTable()).toEqual([2]);
  },
);

test('a gauge that is merged by its mean is in the table only once it is set', async () => {
  const level = new Gauge({ ...m, aggregator: 'average' });
  expect([inTable(), await page()]).toEqual([[], { m: 0 }]);
  level.set(0.9);
  expect(inTable()).toEqual([0.9]);
  level.reset();
  expect(inTable()).toEqual([]);
});

test('two label values of 1,025 characters are two series', async () => {
  const hits = new Counter(byId);
  for (const last of ['a', 'b']) hits.inc({ id: last.padStart(1025, 'x') });
  expect(Object.values(await page())).toEqual([1, 1]);
  expect(inTable()).toEqual([2]);
});

test('a histogram with more buckets than the table takes is on its page, with a warning', async () => {
  new Histogram({ ...m, buckets: Array.from({ length: 1001 }, (_, i) => i) }).observe(1000);
  expect(await page()).toMatchObject({ 'm_bucket{le="999"}': 0, 'm_bucket{le="1000"}': 1 });
  expect(String(jest.mocked(process.emitWarning).mock.calls[0]![0])).toContain('1000 buckets');
});

test.each([Histogram, Summary])('a spy on the observe of a %p sees labels()', (Kind) => {
  const sizes = new (Kind as typeof Histogram)(byId);
  const observe = jest.spyOn(sizes, 'observe');
  jest.useFakeTimers();
  sizes.labels('x').observe(2);
  const end = sizes.labels('y').startTimer();
  jest.advanceTimersByTime(500);
  expect(end()).toBe(0.5);
  expect(observe.mock.calls).toEqual([
    [{ id: 'x' }, 2],
    [{ id: 'y' }, 0.5],
  ]);
});

test('a test that runs all of its fake timers comes to an end', () => {
  jest.useFakeTimers();
  collectDefaultMetrics();
  new Counter(m).reset();
  expect(jest.getTimerCount()).toBe(0);
});
