import { once } from 'node:events';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { ROOT_CONTEXT, trace } from '@opentelemetry/api';
import { configure, counter, histogram, Reporter, type BinnedTable } from '@statman/core';
import { counterValue, reset, useManualClock } from '@statman/core/testing';
import { prometheusHandler } from '@statman/exporters';
import { meterProvider, traceExemplars } from '../src';
import { byId, isolate, seriesOf } from './support';

const warnings = isolate();
const codes = () => warnings.map(({ code }) => code);
let meter, removers;
let meters = 0;

beforeEach(() => {
  meter = meterProvider.getMeter(`test ${meters++}`);
  removers = [];
});
afterEach(() => removers.forEach((remove) => remove()));

function observe(instrument, callback) {
  instrument.addCallback(callback);
  removers.push(() => instrument.removeCallback(callback));
}

async function scrape() {
  return (await prometheusHandler().fetch(new Request('http://localhost/metrics'))).text();
}

describe('synchronous instruments', () => {
  test('make no series until a value comes, and keep their unit and description', () => {
    const sent = meter.createCounter('sent', { unit: 'By', description: 'Bytes sent' });
    expect(seriesOf('sent')).toEqual([]);
    sent.add(3, { id: 'a', missing: undefined });
    expect(seriesOf('sent')).toMatchObject([
      { labels: { id: 'a' }, value: 3, unit: 'By', description: 'Bytes sent' },
    ]);
  });

  test('an array that changes gives another series', () => {
    const [calls, id] = [meter.createCounter('calls'), ['a,b']];
    calls.add(1, { id });
    id.splice(0, 1, 'a', 'b');
    calls.add(2, { id });
    calls.add(2, { id: ['a', 'b'] });
    expect(byId('calls')).toEqual({ '["a,b"]': 1, '["a","b"]': 4 });
  });

  test('endless attribute names and values keep the total, within the limit on series', () => {
    configure({ maxSeries: 50 });
    const calls = meter.createCounter('calls');
    for (let i = 0; i < 6000; i++) calls.add(1, { [`name${i % 100}`]: i % 3000 });
    expect(seriesOf('calls')).toHaveLength(51);
    expect(counterValue('calls')).toBe(6000);
    expect(counterValue('calls', { name7: '7' })).toBe(2);
  });

  test('bad input never throws, and each value lost is counted', () => {
    const circular: unknown[] = [];
    circular.push(circular);
    const unreadable = Object.defineProperty({}, 'id', {
      enumerable: true,
      get: () => JSON.parse('{'),
    });
    const calls = meter.createCounter('calls', null);
    for (const value of [undefined, '1', NaN, Infinity, -1, 1n]) calls.add(value);
    for (const attributes of [unreadable, { circular }, 'text']) calls.add(1, attributes);
    meter.createHistogram('sizes', { unit: 5, advice: null }).record(-1);
    meter.createGauge('level').record(NaN, { id: 'a' });
    expect(counterValue('statman.dropped')).toBe(11);
    expect(['calls', 'sizes', 'level'].flatMap(seriesOf)).toEqual([]);

    for (const name of [undefined, '', 5]) meter.createCounter(name).add(1);
    meter.createObservableGauge(null).addCallback(() => undefined);
    meter.createObservableGauge('level').addCallback('no function');
    meter.addBatchObservableCallback(() => undefined, [calls, null]);
    meter.removeBatchObservableCallback(undefined, undefined);
    meterProvider
      .getMeter(undefined as never)
      .createCounter('calls')
      .add(1, null as never);
    expect(byId('calls')).toEqual({ '': 1 });
  });

  test('values of another unit or kind are never added to a metric', () => {
    histogram('wait', { unit: 's' }).record(1);
    counter('jobs').inc(5);
    meter.createHistogram('wait', { unit: 'ms' }).record(250);
    meter.createUpDownCounter('jobs').add(-2);
    expect(seriesOf('wait')).toMatchObject([{ value: { sum: 1 } }]);
    expect(seriesOf('wait.ms')).toMatchObject([{ unit: 'ms', value: { sum: 250 } }]);
    expect([byId('jobs'), byId('jobs.up_down')]).toEqual([{ '': 5 }, { '': -2 }]);
    expect(codes()).toEqual(['STATMAN_OPENTELEMETRY', 'STATMAN_OPENTELEMETRY']);
  });

  test('the instrument that was made first keeps the name, whichever is used first', () => {
    const [first, second] = ['s', 'ms'].map((unit) => meter.createHistogram('pause', { unit }));
    second.record(250);
    first.record(1);
    expect([seriesOf('pause'), seriesOf('pause.ms')]).toMatchObject([
      [{ unit: 's' }],
      [{ unit: 'ms' }],
    ]);
  });

  test('a scrape has exact counts for the advised buckets, and plain names', async () => {
    const advice = { explicitBucketBoundaries: [200, 100, 100, Infinity] };
    const sizes = meter.createHistogram('reply.size', { unit: 'By', advice });
    for (const size of [100, 100.4, 200.1]) sizes.record(size);
    meter.createCounter('db.calls', { unit: '{call}' }).add(1);
    meter.createGauge('disk', { unit: 'TiBy' }).record(1);
    meter.createGauge('tape', { unit: 'TBy/s' }).record(1);
    meter.createHistogram('plain', { advice: { explicitBucketBoundaries: [] } }).record(3);
    const page = await scrape();
    expect(page).toContain('disk_tebibytes 1\n');
    expect(page).toContain('tape_terabytes_per_second 1\n');
    expect(page.match(/^plain_bucket.*/gm)).toEqual(['plain_bucket{le="+Inf"} 1']);
    expect(page).toContain('reply_size_bytes_bucket{le="100"} 1\n');
    expect(page).toContain('reply_size_bytes_bucket{le="200"} 2\n');
    expect(page).toContain('db_calls_total 1\n');
  });

  test('an exemplar comes from the context passed, if its span is sampled', () => {
    const ids = { traceId: 'ab'.repeat(16), spanId: 'cd'.repeat(8) };
    const inSpan = (traceFlags) => trace.setSpanContext(ROOT_CONTEXT, { ...ids, traceFlags });
    traceExemplars();
    removers.push(() => configure({ exemplars: null }));
    const waits = meter.createHistogram('waits');
    waits.record(1, { id: 'sampled' }, inSpan(1));
    waits.record(1, { id: 'unsampled' }, inSpan(0));
    waits.record(1, { id: 'none' });
    const tables = byId('waits') as Record<string, BinnedTable>;
    expect(Object.values(tables.sampled.exemplars![0].labels)).toEqual(Object.values(ids));
    expect([tables.unsampled.exemplars, tables.none.exemplars]).toEqual([undefined, undefined]);
  });
});

describe('observable instruments', () => {
  test('a counter reports each increase once, over gaps, fresh starts and a reset', async () => {
    const totals = [10, 15, undefined, 18, 2];
    observe(meter.createObservableCounter('reads'), (result) => {
      const total = totals.length > 0 ? totals.shift() : 7;
      if (total !== undefined) result.observe(total);
    });
    const [reporter, changes] = [new Reporter(), [] as unknown[]];
    reporter.subscribe(({ metrics }) => {
      changes.push(metrics.find(({ key }) => key === 'reads')?.value ?? 0);
    });
    for (let i = 0; i < 4; i++) await reporter.flush();
    await reporter.stop();
    expect(changes).toEqual([10, 5, 0, 3, 2]);
    reset();
    expect(byId('reads')).toEqual({ '': 7 });
  });

  test('two callbacks for one total do not inflate it', () => {
    for (const total of [10, 3]) {
      observe(meter.createObservableCounter('reads'), (result) => result.observe(total));
    }
    expect([byId('reads'), byId('reads')]).toEqual([{ '': 10 }, { '': 10 }]);
    expect(codes()).toEqual(['STATMAN_OPENTELEMETRY']);
  });

  test.each(['createObservableGauge', 'createObservableUpDownCounter'])(
    '%s shows only what was last observed',
    (create) => {
      let levels: object | null = { a: 1e18, b: -2 };
      observe(meter[create]('level'), (result) => {
        const attributes = { id: 'partial' };
        if (!levels) result.observe(1, attributes);
        for (const [id, level] of Object.entries(levels!)) {
          result.observe(level, Object.assign(attributes, { id }));
        }
      });
      for (levels of [levels, { a: 0.1, c: 0 }, null, { b: 4 }]) {
        expect(byId('level')).toEqual(levels ?? {});
      }
      removers.pop()();
      expect(byId('level')).toEqual({});
    },
  );

  test('a scrape waits for async callbacks, and not long for one that hangs', async () => {
    const gauge = meter.createObservableGauge('level');
    observe(gauge, async (result) => result.observe(await 7, { id: 'async' }));
    observe(gauge, () => Promise.reject(new Error('no')));
    observe(gauge, (result) => new Promise(() => result.observe(1, { id: 'hangs' })));
    expect((await scrape()).match(/^level.*/gm)).toEqual(['level{id="async"} 7']);
  });

  test('a gauge goes when its callback times out, and a late result is ignored', async () => {
    const clock = useManualClock();
    removers.push(() => clock.restore());
    const results: { observe(value: number): void }[] = [];
    observe(meter.createObservableGauge('level'), (result) => {
      return results.push(result) === 1 ? result.observe(1) : new Promise(() => undefined);
    });
    expect([byId('level'), byId('level')]).toEqual([{ '': 1 }, { '': 1 }]);
    clock.advance(10_000);
    expect(byId('level')).toEqual({});
    results[1].observe(2);
    expect(byId('level')).toEqual({});
  });

  test('a batch callback is added once, and observes only its own instruments', () => {
    const [a, b, c] = ['a', 'b', 'c'].map((name) => meter.createObservableGauge(name));
    const callback = jest.fn((result) => [a, b, c].forEach((one) => result.observe(one, 1)));
    meter.addBatchObservableCallback(callback, [a, b]);
    meter.addBatchObservableCallback(callback, [b, a]);
    expect(['a', 'b', 'c'].map(byId)).toEqual([{ '': 1 }, { '': 1 }, {}]);
    meter.removeBatchObservableCallback(callback, [b, a]);
    expect(byId('a')).toEqual({});
    expect(callback).toHaveBeenCalledTimes(3);
  });
});

test("a worker's observables are read with no set-up, and its levels end with it", async () => {
  const script = join(__dirname, 'fixtures/thread.js');
  const parent = new Worker(script, { workerData: 'parent' });
  expect(await once(parent, 'message')).toEqual([
    { during: { total: 3, level: 3, gauge: 3 }, after: { total: 3, level: 0 } },
  ]);
});
