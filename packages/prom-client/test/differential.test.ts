import * as successor from '@prometheus-io/client';
import * as real from 'prom-client';
import * as ours from '../src';
import { isolate, samplesOf } from './support/clients';

isolate();
afterEach(() => jest.useRealTimers());

const plain = (json) => JSON.parse(JSON.stringify(json));

const m = { name: 'm', help: 'h' };
const ab = { ...m, labelNames: ['a', 'b'] };
const openMetrics = (c) => (c.register.setContentType(c.openMetricsContentType), c);
const withExemplars = { ...ab, enableExemplars: true };

/** What a function gives or throws, and the page afterwards. */
async function outcome(client, act) {
  client.register.clear();
  client.register.setContentType(client.prometheusContentType);
  try {
    const result = await act(client);
    return [Array.isArray(result) && plain(result), await client.register.metrics()];
  } catch (error) {
    return `${(error as Error).name}: ${(error as Error).message}`;
  }
}

test.each<(client) => unknown>([
  (c) => new c.Counter(),
  (c) => new c.Counter({ name: 'm' }),
  (c) => new c.Gauge({ help: 'h' }),
  (c) => new c.Gauge({ ...m, name: 'a-b' }),
  (c) => new c.Gauge({ ...m, labelNames: ['a:b'] }),
  (c) => new c.Gauge({ ...m, collect: 1 }),
  (c) => [new c.Gauge(m), new c.Counter(m)],
  (c) => new c.Histogram({ ...m, labelNames: ['le'] }),
  (c) => new c.Summary({ ...m, labelNames: ['quantile'] }),
  (c) => new c.Counter(withExemplars),
  (c) => new c.Counter(m).inc(-1),
  (c) => new c.Counter(m).inc('1'),
  (c) => new c.Counter(ab).inc({ c: 1 }),
  (c) => new c.Counter(ab).inc({ a: undefined, b: [1, 2] }),
  (c) => new c.Counter(ab).inc({ a: '' }),
  (c) => new c.Counter(ab).labels('x'),
  (c) => new c.Counter(ab).remove({ c: 1 }),
  (c) => new c.Gauge(m).set('1'),
  (c) => new c.Gauge(m).inc(null),
  (c) => new c.Gauge(m).set(NaN),
  (c) => new c.Gauge(m).set(-Infinity),
  (c) => new c.Gauge(m).set(1e300),
  (c) => new c.Gauge(ab).labels('x', 'y').setToCurrentTime(),
  (c) => new c.Histogram(m).observe(Infinity),
  (c) => new c.Histogram({ ...m, buckets: [100] }).observe(100.4),
  (c) => new c.Histogram({ ...m, buckets: [1e-7, 1, Infinity] }).observe(2),
  (c) => new c.Summary(m).observe(7),
  (c) => void new (openMetrics(c).Counter)({ ...m, name: 'm_total' }).inc(),
  (c) => c.register.setContentType('text/html'),
  (c) => new c.Registry('text/html'),
  (c) => c.Registry.merge([c.register, new c.Registry(c.openMetricsContentType)]),
  async (c) => [new c.Histogram(m).name, await c.register.getSingleMetricAsString('m')],
  (c) => {
    c.register.setDefaultLabels({ a: 'default', zone: 1 });
    new c.Counter(ab).inc({ a: 1 });
    return c.register.getMetricsAsJSON();
  },
  (c) => c.linearBuckets(0.1, 0.1, 30),
  (c) => c.exponentialBuckets(0.1, 1.1, 30),
  (c) => c.linearBuckets(0, 1, 0),
  (c) => c.exponentialBuckets(0, 2, 1),
  (c) => c.exponentialBuckets(1, 1, 1),
  (c) => c.collectDefaultMetrics(1),
  (c) => new c.Counter(m).inc(NaN),
  (c) => new c.Counter(m).inc(1e300),
  (c) => new c.Summary({ ...m, percentiles: [1] }).observe(1e300),
  (c) => new c.Counter({ ...m, labelNames: ['constructor'] }).inc({ constructor: 'x' }),
  (c) => [c.contentType, openMetrics(c).contentType],
  async (c) => [
    await c.register.getMetricsAsString(new c.Gauge({ ...m, registers: [], name: 'x' })),
  ],
  (c) => {
    c.register.setDefaultLabels({ zone: 1 });
    c.register.registerMetric({ name: 'x', get: () => ({ ...m, type: 'gauge', own: 1 }) });
    return c.register.getMetricsAsJSON();
  },
  async (c) => {
    const registry = new Proxy(new c.Registry(), {});
    for (const kind of ['Counter', 'Gauge', 'Histogram', 'Summary']) {
      const metric = new Proxy(new c[kind]({ ...ab, name: kind, registers: [] }), {});
      registry.registerMetric(metric);
      metric.reset();
      const verb = metric.inc ? 'inc' : 'observe';
      metric[verb]({ a: 'x' }, 2);
      metric.labels('y', 'z')[verb](3);
      metric.remove({ a: 'x' });
      await metric.get();
    }
    registry.setDefaultLabels({ zone: 1 });
    const page = await registry.metrics();
    registry.clear();
    return [page];
  },
  (c) => {
    class Doubled extends c.Counter {
      async get() {
        const json = await super.get();
        return { ...json, values: json.values.map(({ value }) => ({ value: 2 * value })) };
      }
    }
    new Doubled(m).inc();
  },
  (c) => {
    const [counter, gauge] = [new c.Counter(ab), new c.Gauge({ ...ab, name: 'g' })];
    const sizes = ['Histogram', 'Summary'].map((name) => new c[name]({ ...ab, name }));
    const spies = [jest.spyOn(counter, 'inc'), jest.spyOn(gauge, 'set')];
    spies.push(...sizes.map((one) => jest.spyOn(one, 'observe')));
    counter.labels('x', 'y').inc();
    counter.labels('x', 'y').inc(2);
    const ends = [gauge, ...sizes].map((one) => one.startTimer({ a: 'x' }));
    jest.advanceTimersByTime(500);
    return [ends.map((end) => end({ b: 'y' })), spies.map(({ mock }) => mock.calls)];
  },
  async (c) => {
    const sizes = new c.Summary({ ...m, percentiles: [0, 1], maxAgeSeconds: 60, ageBuckets: 3 });
    const pages: string[] = [];
    // From the end of the first window on: until then the real one's periods share one digest.
    jest.advanceTimersByTime(61_000);
    for (const value of [90, 2, 30, 4, 5, 70]) {
      sizes.observe(value);
      jest.advanceTimersByTime(17_000);
      pages.push(await c.register.metrics());
    }
    return pages;
  },
  (c) => ['a:b', '1a', '', '_'].map(c.validateMetricName),
  (c) => c.AggregatorRegistry.setRegistries({}),
  async (c) => [await new c.AggregatorRegistry().clusterMetrics()],
  (c) =>
    c.register.registerMetric({
      name: 'x',
      get: () => ({ ...m, type: 'gauge', values: [{ value: 1 }] }),
    }),
  (c) => new c.Gauge({ ...m, collect: () => Promise.reject(new Error('no')) }),
  (c) =>
    new c.Gauge({
      ...m,
      extra: 5,
      collect() {
        this.set(this.extra);
      },
    }),
  (c) =>
    new c.Counter({
      ...ab,
      async collect() {
        this.reset();
        await null;
        this.inc({ a: 1 }, 2);
        this.inc({ a: 1 });
      },
    }),
  (c) => {
    const counter = new (openMetrics(c).Counter)(withExemplars);
    counter.inc({ labels: { a: 1 }, value: 2, exemplarLabels: { traceId: 't' } });
    counter.inc({ labels: { a: 1 } });
    return c.register.getMetricsAsJSON();
  },
  (c) => {
    const histogram = new (openMetrics(c).Histogram)({ ...withExemplars, buckets: [1, 2] });
    for (const value of [0.5, 1, 3]) histogram.observe({ value, exemplarLabels: { id: value } });
  },
  (c) =>
    new (openMetrics(c).Counter)(withExemplars).inc({ exemplarLabels: { t: 'x'.repeat(128) } }),
  async (c) => {
    const all: unknown[] = [];
    for (const n of [1, 2, 6]) {
      const registers = [new c.Registry()];
      for (const aggregator of ['sum', 'first', 'min', 'max', 'average', 'omit']) {
        new c.Gauge({ ...ab, name: aggregator, aggregator, registers }).set({ a: n % 2 }, n);
      }
      new c.Histogram({ ...m, registers }).observe(n);
      all.push(await registers[0].getMetricsAsJSON());
    }
    return [await c.AggregatorRegistry.aggregate(all).metrics()];
  },
])('the same outcome of case %#', async (act) => {
  jest.useFakeTimers({ now: 1_800_000_000_123, doNotFake: ['nextTick'] });
  expect(await outcome(ours, act)).toEqual(await outcome(real, act));
});

test.each(['prom-client', '@prometheus-io/client'])('has every export and method of %s', (name) => {
  const theirs = require(name); // eslint-disable-line @typescript-eslint/no-require-imports
  expect(Object.keys(ours)).toEqual(expect.arrayContaining(Object.keys(theirs)));
  for (const kind of ['Registry', 'AggregatorRegistry', 'WorkerRegistry', 'Pushgateway']) {
    const methods = Object.getOwnPropertyNames(theirs[kind]?.prototype ?? {});
    expect(methods.filter((method) => !(method in ours[kind].prototype))).toEqual([]);
  }
  const { metricsList } = ours.collectDefaultMetrics;
  expect(metricsList).toEqual(expect.arrayContaining(theirs.collectDefaultMetrics.metricsList));
});

test("the successor's own calls give the same", async () => {
  async function act(c) {
    new c.Gauge({ ...m, aggregator: 'max' }).set(2);
    new c.Counter({ ...m, name: 'n' }).inc();
    const json = await c.register.getMetricsAsJSON();
    return [
      c.register.getMetricsAsArray().length,
      await c.Registry.aggregate([json, json]).metrics(),
      await new c.ClusterRegistry().clusterMetrics(),
      new c.Pushgateway('http://localhost', c.register).registry === c.register,
    ];
  }
  expect(await outcome(ours, act)).toEqual(await outcome(successor, act));
  // The successor itself needs Node 22 for this.
  expect(await ours.register.getMetricsAsJSON('max')).toMatchObject([{ name: 'm' }]);
});

test.each([
  ['prom-client', real],
  ['its successor', successor],
])('default metrics have the names, types, labels and like values of %s', async (_, theirs) => {
  const registries = [theirs, ours].map((client) => {
    const register = new client.Registry();
    const buckets = { gcDurationBuckets: [1, 2], eventLoopUtilizationBuckets: [0.5] };
    const options = { prefix: 'app_', labels: { pod: 'p' }, ...buckets };
    (client as typeof ours).collectDefaultMetrics({
      register: register as ours.Registry,
      ...options,
    });
    return register;
  });
  const UTILIZATION = ['summary', 'histogram'].map(
    (kind) => `app_nodejs_eventloop_utilization_${kind}`,
  );
  await new Promise((resolve) => setTimeout(resolve, 150));
  const sampled = samplesOf(await registries[1]!.getSingleMetricAsString(UTILIZATION[1]!));
  expect(sampled[`${UTILIZATION[1]}_count{pod="p"}`]).toBeGreaterThan(0);
  if (theirs === real) for (const name of UTILIZATION) registries[1]!.removeSingleMetric(name);
  const heads = (registry) =>
    registry.getMetricsAsArray().map(({ name, type, aggregator, labelNames, buckets }) => {
      return { name, type, aggregator, buckets, labelNames: [...labelNames].sort() };
    });
  expect(heads(registries[1])).toEqual(heads(registries[0]));
  const expected = samplesOf(await registries[0]!.metrics());
  const actual = samplesOf(await registries[1]!.metrics());
  const isSteady = (id: string) => !/_gc_|_active_\w+s\{|lag_seconds|_utilization_/.test(id);
  expect(Object.keys(actual).filter(isSteady)).toEqual(Object.keys(expected).filter(isSteady));
  for (const id of Object.keys(expected)) {
    if (!/_process_.*(bytes|fds|time)|version|lag_min|heap_size_total/.test(id)) continue;
    expect([id, Math.abs(Math.log2(actual[id]! / expected[id]!)) < 1]).toEqual([id, true]);
  }
  registries[1]!.clear();
});
