import { AsyncLocalStorage } from 'node:async_hooks';
import { runNodeForJson } from '../../../test/support/run-node';
import { configure, counter, histogram, remove, Reporter, type BinnedTable } from '../src';
import { attachExemplar } from '../src/recording/exemplars';
import { tableMemory } from '../src/configure';
import { wallTime } from '../src/thread/clock';
import { useManualClock, type ManualClock } from '../src/testing';
import { isolate, seriesOf } from './support';

const warnings = isolate();
const trace = new AsyncLocalStorage<string>();
let clock: ManualClock;
let asks: number;

function currentIds() {
  asks++;
  const traceId = trace.getStore();
  return traceId === undefined ? undefined : { traceId, spanId: 'span' };
}

beforeEach(() => {
  clock = useManualClock();
  asks = 0;
  configure({ exemplars: currentIds });
});
afterEach(() => {
  configure({ exemplars: null });
  clock.restore();
});

const traced = (id: string, value: number, key = 'latency') =>
  trace.run(id, () => histogram(key).record(value));
const exemplarsOf = (key = 'latency') => (seriesOf(key)[0]!.value as BinnedTable).exemplars;
const idsOf = (exemplars = exemplarsOf()) => exemplars?.map(({ labels }) => labels.trace_id);

test.each([0, 4, 5, 6, 8])('one slow call among 500 is kept, at precision %d', (precision) => {
  histogram('latency', { precision });
  for (let i = 0; i < 500; i++) traced(i === 250 ? 'slow' : `q${i}`, i === 250 ? 90 : 3 + i / 500);
  expect(exemplarsOf()).toEqual([
    { value: 3, time: wallTime(), labels: { trace_id: 'q0', span_id: 'span' } },
    { value: 90, time: wallTime(), labels: { trace_id: 'slow', span_id: 'span' } },
  ]);
  expect(asks).toBe(2);
});

test('they are renewed, and the highest outlasts many ranges of newer ones, but not for ever', () => {
  traced('slow', 1e6);
  for (let round = 0; round < 40; round++) {
    clock.advance(10_000);
    for (let range = 0; range < 12; range++) traced(`r${round}`, 1.5 * 2 ** range);
    expect(idsOf()).toHaveLength(8);
    expect(idsOf()).toContain(`r${round}`);
    if (round === 20) expect(idsOf()!.at(-1)).toBe('slow');
  }
  expect(idsOf()).not.toContain('slow');
});

test('values without a trace are asked about only a few times, and hide no later range', () => {
  for (let i = 0; i < 1000; i++) histogram('latency').record(3);
  expect([asks, exemplarsOf()]).toEqual([16, undefined]);
  for (let i = 0; i < 5; i++) histogram('latency').record(90);
  traced('sampled', 90);
  expect(idsOf()).toEqual(['sampled']);
});

test('off, nothing is asked or kept; switched on, a series in use gets them', () => {
  configure({ exemplars: null });
  for (const value of [3, 3, 90, 90]) traced('early', value);
  expect([asks, exemplarsOf()]).toEqual([0, undefined]);
  configure({ exemplars: currentIds });
  for (const value of [3, 90]) traced('late', value);
  expect(idsOf()).toEqual(['late', 'late']);
});

test('a report has only those that are new', async () => {
  const reporter = new Reporter({ interval: 60_000 });
  const reported: unknown[] = [];
  reporter.subscribe(({ metrics }) => {
    reported.push(metrics.flatMap(({ value }) => idsOf((value as BinnedTable).exemplars ?? [])));
  });
  for (const [id, value] of Object.entries({ a: 3, b: 3, c: 90 })) {
    traced(id, value);
    await (id === 'c' ? reporter.stop() : reporter.flush());
  }
  expect(reported).toEqual([['a'], [], ['c']]);
});

test.each([
  ['throws', () => JSON.parse('{')],
  ['is async', () => Promise.reject(new Error('late'))],
  ['gives a number', () => ({ traceId: 7 })],
  ['gives too much', () => ({ traceId: 'x'.repeat(200) })],
])('a function that %s costs one warning and no value', (_, exemplars) => {
  configure({ exemplars: exemplars as never });
  for (const value of [1, 10, 100]) histogram('latency').record(value);
  expect(seriesOf('latency')[0]!.value).toMatchObject({ count: 3 });
  expect(exemplarsOf()).toBeUndefined();
  expect(warnings.map(({ code }) => code)).toEqual(['STATMAN_EXEMPLARS']);
});

test('a function may itself record, and the setting must be a function', () => {
  configure({ exemplars: () => (histogram('latency').record(50), { traceId: 'a' }) });
  histogram('latency').record(1);
  expect(exemplarsOf()).toMatchObject([{ value: 1, labels: { trace_id: 'a' } }]);
  expect(() => configure({ exemplars: true as never })).toThrow('exemplars must be a function');
});

test('a counter keeps the latest that it is given', () => {
  for (const amount of [100, 1]) attachExemplar(counter('hits'), amount, { order: `é${amount}` });
  expect(seriesOf('hits')).toMatchObject([{ exemplars: [{ value: 1, labels: { order: 'é1' } }] }]);
});

test('those of a removed series go, and their memory is used again', () => {
  const churn = () => {
    for (let i = 0; i < 500; i++) {
      for (const value of [1, 10, 100]) traced(`t${i}`, value, 'passing');
      expect(idsOf(exemplarsOf('passing'))).toEqual(Array(3).fill(`t${i}`));
      remove('passing');
    }
    return tableMemory().used;
  };
  const [, before, after] = [churn(), churn(), churn()];
  expect(after - before).toBeLessThan(100_000);
});

test("a worker's are read whole while it writes over them", () => {
  const worker = `const { configure, histogram } = require('@statman/core');
    const { attachExemplar } = require('@statman/core/internal/recording');
    configure({ exemplars: () => ({ traceId: '5000' }) });
    const sizes = histogram('sizes');
    sizes.record(5000);
    for (let i = 0; i < 1e5; i++) attachExemplar(sizes, 65 + (i % 60), { trace_id: String(65 + (i % 60)) });
    sizes.record(5000);`;
  const code = `const { snapshot } = require('@statman/core');
    new (require('node:worker_threads').Worker)(${JSON.stringify(worker)}, { eval: true });
    let table, torn = 0;
    do {
      table = snapshot()[0]?.value;
      for (const { value, labels } of table?.exemplars ?? []) if (labels.trace_id !== String(value)) torn++;
    } while (table?.count !== 2);
    console.log(JSON.stringify([torn, table.exemplars.map(({ value }) => value)]));`;
  expect(runNodeForJson(['-e', code])).toEqual([0, [104, 5000]]);
});
