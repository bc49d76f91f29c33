import { counter, gauge, histogram, quantile, Reporter, snapshot } from '@statman/core';
import type { BinnedTable, Report } from '@statman/core';
import { useManualClock } from '@statman/core/testing';
import { prometheusHandler, toPrometheus } from '@statman/exporters';
import { Counter, Gauge, Histogram, includeStatmanMetrics, register, Registry } from '../src';
import { Summary } from '../src';
import { isolate, samplesOf } from './support/clients';

isolate();

const m = { name: 'm', help: 'h' };
const page = async (registry = register) => samplesOf(await registry.metrics());
const inTable = () => snapshot().map(({ key, labels, value }) => [key, labels, value]);

async function scrape(accept = 'text/plain') {
  const request = new Request('http://localhost/metrics', { headers: { accept } });
  return (await prometheusHandler().fetch(request)).text();
}

describe('the table', () => {
  test('has true percentiles beside exact buckets', async () => {
    const sizes = new Histogram({ ...m, name: 'unlisted', buckets: [100], registers: [] });
    for (const value of [1, 2, 100, 100.4, 900]) sizes.observe(value);
    const table = snapshot()[0]!.value as BinnedTable;
    expect(quantile(table, 0.4) / 2).toBeCloseTo(1, 1);
    expect(table.explicit).toEqual({ bounds: [100], counts: [3, 2] });
  });

  test('is emptied by resetMetrics, also of what a reset records on the way', async () => {
    const [first, second] = ['a', 'b'].map(
      (name) => new Counter({ name, help: 'h', labelNames: ['by'] }),
    );
    second!.inc({ by: 'user' });
    first!.reset = () => second!.inc({ by: 'reset' });
    register.resetMetrics();
    expect([inTable(), await page()]).toEqual([[], {}]);
  });

  test('keeps twins apart under one key, or under two if their buckets differ', async () => {
    const registries = [new Registry(), new Registry(), new Registry()];
    for (const [i, buckets] of [[1], [1], [5]].entries()) {
      new Histogram({ ...m, buckets, registers: [registries[i]!] }).observe(i + 1);
    }
    expect(await Promise.all(registries.map(async (one) => (await page(one)).m_sum))).toEqual([
      1, 2, 3,
    ]);
    const names = snapshot().map(({ key, labels }) => [key, labels['statman.registry'] ?? '']);
    expect(names.sort()).toEqual([
      ['m#2', ''],
      ['m', ''],
      ['m', '2'],
    ]);
    expect(samplesOf(await scrape())).toMatchObject({ m_sum: 1, 'm_sum{statman_registry="2"}': 2 });
    registries.forEach((one) => one.clear());
    expect(snapshot()).toEqual([]);
  });

  test('gives the name of a cleared metric to the next, even after a merge', async () => {
    const old = new Counter({ ...m, labelNames: ['a'] });
    old.inc({ a: 1 }, 5);
    Registry.merge([register]);
    register.clear();
    new Counter(m).inc();
    expect(inTable()).toEqual([['m', {}, 1]]);
    expect((await old.get()).values).toEqual([{ labels: { a: 1 }, value: 5 }]);
    register.clear();
    register.registerMetric(old);
  });

  test('does not mix a metric with a native one of its name', async () => {
    counter('m', { description: 'native' }).inc(7);
    new Counter(m).inc();
    expect(await page()).toEqual({ m: 1 });
    expect(samplesOf(await scrape())).toEqual({ m: 1, m_total: 7 });
  });

  test('shows no stale value for a gauge that is not a number', async () => {
    const level = new Gauge(m);
    level.set(3);
    level.set(NaN);
    expect(inTable()).toEqual([]);
    level.set(4);
    expect(inTable()).toEqual([['m', {}, 4]]);
  });

  test('keeps the total of series past the cap', async () => {
    jest.spyOn(process, 'emitWarning').mockImplementation();
    const hits = new Counter({ ...m, labelNames: ['id'] });
    for (let id = 0; id < 10_050; id++) hits.inc({ id });
    expect(Object.keys(await page())).toHaveLength(10_050);
    const samples = samplesOf(await scrape());
    expect(Object.keys(samples)).toHaveLength(10_001);
    expect(samples['m{statman_overflow="true"}']).toBe(50);
    jest.restoreAllMocks();
  });
});

describe("statman's scrapes", () => {
  test.each(['text/plain', 'application/openmetrics-text'])(
    'in %s have the same samples',
    async (accept) => {
      new Counter({ name: 'a:hits', help: 'h', labelNames: ['_kind'] }).inc({ _kind: 'x' }, 2);
      new Counter({ name: 'jobs_total', help: 'h' }).inc();
      new Gauge({
        name: 'queue_count',
        help: 'h',
        collect() {
          this.set(9);
        },
      });
      const latency = new Histogram({ name: 'Latency_seconds', help: 'h', buckets: [1, 100] });
      const sizes = new Summary({
        name: 'sizes',
        help: 'h',
        labelNames: ['a'],
        percentiles: [0, 1],
      });
      for (const value of [1, 100, 100.4]) {
        latency.observe(value);
        sizes.observe({ a: 1 }, value);
      }
      const text = await scrape(accept);
      expect(samplesOf(text)).toEqual(await page());
      expect(text).toContain('# TYPE sizes summary');
      expect(text).toContain(`# TYPE a:hits ${accept === 'text/plain' ? 'counter' : 'unknown'}`);
    },
  );
});

describe('collect()', () => {
  test('that resets and restates a counter is reported as its increase', async () => {
    let total = 10;
    new Counter({
      ...m,
      collect() {
        this.reset();
        this.inc(total);
      },
    });
    const increases: unknown[] = [];
    const reporter = new Reporter();
    reporter.subscribe(
      ({ metrics }: Report) => void increases.push(...metrics.map((one) => one.value)),
    );
    for (total of [10, 13, 20]) await reporter.flush();
    await reporter.stop();
    expect(increases.filter(Boolean)).toEqual([10, 3, 7]);
    total = 4;
    expect(await page()).toEqual({ m: 4 });
  });

  test('drops the series that it no longer gives', async () => {
    let queues = ['a', 'b'];
    new Gauge({
      ...m,
      labelNames: ['q'],
      collect() {
        this.reset();
        queues.forEach((q) => this.inc({ q }));
      },
    });
    expect(inTable()).toHaveLength(2);
    queues = ['b'];
    expect(inTable()).toEqual([['m', { q: 'b' }, 1]]);
  });

  test("is not spoiled by statman's own call, nor does it spoil that", async () => {
    new Counter({
      ...m,
      async collect() {
        this.reset();
        await new Promise((resolve) => setTimeout(resolve, 5));
        this.inc(3);
      },
    });
    const pages = await Promise.all([scrape(), register.metrics()]);
    pages.push(...(await Promise.all([register.metrics(), scrape()])));
    expect(pages.map(samplesOf)).toEqual(Array(4).fill({ m: 3 }));
  });

  test('is not called once its metric is cleared', () => {
    const collect = jest.fn();
    new Gauge({ ...m, collect });
    snapshot();
    register.clear();
    snapshot();
    expect(collect).toHaveBeenCalledTimes(1);
  });
});

describe('with a manual clock', () => {
  let clock: ReturnType<typeof useManualClock>;
  beforeEach(() => void (clock = useManualClock()));
  afterEach(() => clock.restore());
  const windowed = { ...m, percentiles: [0.5, 1], maxAgeSeconds: 60, ageBuckets: 3 };

  test("a summary's quantiles forget old values, and its totals do not", async () => {
    const sizes = new Summary(windowed);
    [90, 90, 90].forEach((value) => sizes.observe(value));
    await clock.advance(45_000);
    sizes.observe(2);
    expect(await page()).toMatchObject({ 'm{quantile="0.5"}': 90 });
    await clock.advance(16_000);
    const recent = { 'm{quantile="0.5"}': 2, 'm{quantile="1"}': 2, m_sum: 272, m_count: 4 };
    expect(await page()).toEqual(recent);
    expect(samplesOf(await scrape())).toEqual(recent);
    // Totals alone do not tell the window's quantiles.
    expect(samplesOf(toPrometheus(snapshot()))).toEqual({ m_sum: 272, m_count: 4 });
    await clock.advance(60_000);
    expect(await page()).toMatchObject({ 'm{quantile="1"}': 0, m_count: 4 });
  });

  test('pruneAgedBuckets removes a series whose window is empty', async () => {
    const sizes = new Summary({ ...windowed, pruneAgedBuckets: true });
    sizes.observe(5);
    await clock.advance(61_000);
    expect(await page()).toEqual({});
    sizes.observe(6);
    expect(await page()).toMatchObject({ 'm{quantile="1"}': 6, m_count: 1 });
  });

  test.each([Gauge, Histogram, Summary])(
    'a timer of %p takes labels at both ends',
    async (Kind) => {
      const end = new (Kind as typeof Gauge)({ ...m, labelNames: ['a', 'b'] }).startTimer({
        a: 1,
        b: 1,
      });
      await clock.advance(250);
      expect(end({ b: 2 })).toBe(0.25);
      expect(await page()).toMatchObject({
        [`${Kind === Gauge ? 'm' : 'm_sum'}{a="1",b="2"}`]: 0.25,
      });
    },
  );
});

test("a summary's window moves on even if no timer fires", async () => {
  const time = jest.spyOn(Date, 'now').mockReturnValue(1e12);
  const sizes = new Summary({ ...m, percentiles: [1], maxAgeSeconds: 60, ageBuckets: 2 });
  sizes.observe(90);
  time.mockReturnValue(1e12 + 600_000);
  sizes.observe(2);
  expect(await page()).toMatchObject({ 'm{quantile="1"}': 2 });
  time.mockRestore();
});

test("a summary's quantiles are within 0.55%", async () => {
  const sizes = new Summary({ ...m, percentiles: [0.5, 0.999] });
  for (let i = 1; i <= 10_000; i++) sizes.observe(i / 7);
  const samples = await page();
  for (const q of [0.5, 0.999]) {
    expect(Math.abs(samples[`m{quantile="${q}"}`]! / ((q * 10_000) / 7) - 1)).toBeLessThan(0.0055);
  }
});

describe('includeStatmanMetrics', () => {
  test('adds native metrics, with the default labels, and no other registry', async () => {
    const other = new Registry();
    new Counter({ name: 'elsewhere', help: 'h', registers: [other] });
    new Counter(m).inc();
    counter('jobs.done', { labels: ['queue.name'] })
      .with({ 'queue.name': 'mail' })
      .inc(2);
    histogram('job.duration', { unit: 's' }).record(0.5);
    register.setDefaultLabels({ app: 'a' });
    includeStatmanMetrics(register, { buckets: [1] });
    const expected = {
      'm{app="a"}': 1,
      'jobs_done_total{app="a",queue_name="mail"}': 2,
      'job_duration_seconds_bucket{app="a",le="1"}': 1,
      'job_duration_seconds_bucket{app="a",le="+Inf"}': 1,
      'job_duration_seconds_sum{app="a"}': 0.5,
      'job_duration_seconds_count{app="a"}': 1,
    };
    expect(await page()).toEqual(expected);
    expect(await register.getMetricsAsJSON()).toHaveLength(3);
    expect(Object.keys(await page(Registry.merge([register])))).toContain(
      'job_duration_seconds_sum',
    );
    other.clear();
  });

  test('leaves out, with a warning, what would repeat a name', async () => {
    const warn = jest.spyOn(process, 'emitWarning').mockImplementation();
    new Gauge({ name: 'queue_depth', help: 'h' }).set(1);
    gauge('queue.depth').set(2);
    includeStatmanMetrics();
    expect(await page()).toEqual({ queue_depth: 1 });
    expect(String(warn.mock.calls[0]![0])).toContain('"queue.depth" is left out');
    warn.mockRestore();
  });
});
