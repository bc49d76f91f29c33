import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { configure, counter, gauge, histogram, snapshot, upDownCounter } from '@statman/core';
import { attachExemplar, histograms } from '@statman/core/internal/recording';
import fc from 'fast-check';
import { runNodeForJson } from '../../../test/support/run-node';
import { prometheusHandler, toPrometheus, type PrometheusHandlerOptions } from '../src';
import { ascending, awkwardMetrics, isolate, logNormal, SEEDED } from './support/metrics';
import { counterOf, histogramOf } from './support/metrics';
import { PROTOBUF } from './support/prometheus';
import { freePort, listen, requireProgram, startProgram } from './support/servers';
import { temporaryDirectory, until } from './support/servers';

isolate();
beforeAll(() => ['prometheus', 'promtool'].forEach((name) => requireProgram(name, 'prometheus')));

const ACCEPT = {
  text: 'text/plain',
  openMetrics: 'application/openmetrics-text',
  native: PROTOBUF,
};
const FORMATS = Object.keys(ACCEPT);

/** There is a job for each format, and one in which Prometheus chooses. */
async function scrapedByPrometheus(options?: PrometheusHandlerOptions, isNative = true) {
  const handler = prometheusHandler(options);
  const server = createServer((request, response) => {
    request.headers.accept = ACCEPT[request.url!.slice(1)] ?? request.headers.accept;
    handler(request, response);
  });
  const targets = [`127.0.0.1:${await listen(server)}`];
  const jobs = [...(isNative ? FORMATS : []), 'negotiated'];
  const directory = temporaryDirectory();
  const config = {
    global: { scrape_interval: '2s', scrape_timeout: '2s' },
    scrape_configs: jobs.map((job) => {
      return { job_name: job, metrics_path: `/${job}`, static_configs: [{ targets }] };
    }),
  };
  writeFileSync(join(directory, 'config.yml'), JSON.stringify(config));
  const port = await freePort();
  const flags = [
    `--config.file=${join(directory, 'config.yml')}`,
    `--storage.tsdb.path=${join(directory, 'data')}`,
    `--web.listen-address=127.0.0.1:${port}`,
    `--enable-feature=exemplar-storage${isNative ? ',native-histograms' : ''}`,
  ];
  await startProgram('prometheus', flags, port);
  async function query(expression: string, route = 'query') {
    const url = `http://127.0.0.1:${port}/api/v1/${route}?query=${encodeURIComponent(expression)}`;
    const response = await fetch(url);
    const data = response.ok ? JSON.parse(await response.text()).data : [];
    return data.result ?? data;
  }
  await until(async () => (await query('up == 1')).length === jobs.length);
  return {
    query,
    ownPage: async () => (await fetch(`http://127.0.0.1:${port}/metrics`)).text(),
    value: async (expression: string) => Number((await query(expression))[0]?.value[1]),
  };
}

function recordAService(values: number[]) {
  const latency = histogram('http.server.request.duration', { unit: 's', labels: ['http.route'] });
  for (const value of values) latency.with({ 'http.route': '/orders/:id' }).record(value);
  counter('OrderService.findAll.calls', { labels: ['text'] })
    .with({ text: TEXT })
    .inc(3);
  counter('process.cpu.time', { unit: 's', description: TEXT }).inc(0.5);
  gauge('process.memory.usage', { unit: 'By' }).set(5e9);
  upDownCounter('http.server.active_requests').dec();
  histogram('never.used');
}

const TEXT = 'a "b", c|d\\n\n} 日本 😀';

test('promtool finds nothing to object to', () => {
  recordAService(logNormal(100));
  const result = spawnSync('promtool', ['check', 'metrics'], { input: toPrometheus(snapshot()) });
  expect([result.status, `${result.stdout}${result.stderr}`]).toEqual([0, '']);
});

test("promtool finds nothing to object to in the runtime's metrics", () => {
  const code = `require('@statman/runtime').collectRuntimeMetrics({ interval: 20 });
    const { snapshot } = require('@statman/core');
    const timer = setInterval(() => {
      const page = require('@statman/exporters').toPrometheus(snapshot());
      if (!page.includes('nodejs_eventloop_utilization')) return;
      clearInterval(timer);
      console.log(JSON.stringify(page));
    }, 20);`;
  const result = spawnSync('promtool', ['check', 'metrics'], {
    input: runNodeForJson(['-e', code]),
  });
  expect([result.status, `${result.stdout}${result.stderr}`]).toEqual([0, '']);
});

test('Prometheus reads every format, and native quantiles are within 1.1%', async () => {
  const values = ascending(logNormal(100_000));
  recordAService(values);
  for (const value of [-8, -8, -8, 0, 3]) histogram('signed').record(value);
  const { query, value } = await scrapedByPrometheus();
  const name = 'http_server_request_duration_seconds';

  for (const job of FORMATS) {
    expect(await query(`order_service_find_all_calls_total{job="${job}"}`)).toMatchObject([
      { metric: { text: TEXT }, value: [expect.any(Number), '3'] },
    ]);
    expect(await value(`process_cpu_time_seconds_total{job="${job}"}`)).toBe(0.5);
    expect(await value(`process_memory_usage_bytes{job="${job}"}`)).toBe(5e9);
    expect(await value(`http_server_active_requests{job="${job}"}`)).toBe(-1);
  }
  for (const job of ['text', 'openMetrics']) {
    const under = await value(`${name}_bucket{job="${job}",le="0.05",http_route="/orders/:id"}`);
    expect(under).toBeGreaterThanOrEqual(values.findIndex((v) => v > 0.05));
    expect(under).toBeLessThanOrEqual(values.findIndex((v) => v > 0.05 * 1.011));
    expect(await value(`${name}_count{job="${job}"}`)).toBe(values.length);
  }
  for (const q of [0.01, 0.25, 0.5, 0.9, 0.99, 0.999]) {
    const estimate = await value(`histogram_quantile(${q}, ${name}{job="negotiated"})`);
    const truth = values[Math.ceil(q * values.length) - 1]!;
    expect(Math.abs(estimate / truth - 1)).toBeLessThan(0.011);
  }
  expect(await value(`histogram_count(${name}{job="native"})`)).toBe(values.length);
  expect(await value('histogram_count(never_used{job="native"})')).toBe(0);
  expect(await value('histogram_quantile(0.5, signed{job="native"})')).toBeCloseTo(-8, 0);
});

test('a default Prometheus keeps every series when a histogram gets a negative value', async () => {
  histogram('skew').record(2);
  histogram('http_request_duration_seconds').record(0.02);
  const { query, value } = await scrapedByPrometheus({}, false);
  const series = async () => (await query('{__name__=~"(skew|http).*"}')).map((s) => s.metric);
  const before = await series();
  histogram('skew').record(-0.001);
  await until(async () => (await value('skew_bucket{le="+Inf"}')) === 2);
  expect([await value('skew_count'), await value('skew_sum')]).toEqual([2, 1.999]);
  expect(await series()).toEqual(before);
  const p99 = await value('histogram_quantile(0.99, http_request_duration_seconds_bucket)');
  expect(p99).toBeCloseTo(0.025, 3);
});

test('Prometheus stores every one of many awkward series', async () => {
  const samples = fc.sample(awkwardMetrics, SEEDED);
  const metrics = samples.flatMap((rows, sample) =>
    rows.map((row) => ({ ...row, labels: { ...row.labels, sample: String(sample) } })),
  );
  const histograms = metrics.filter(({ type }) => type === 'histogram').length;
  const { query } = await scrapedByPrometheus({ source: () => metrics, buckets: [] });
  for (const job of FORMATS) {
    const stored = await query(`{job="${job}",sample!=""}`);
    expect(stored).toHaveLength(metrics.length + (job === 'native' ? 0 : 2 * histograms));
  }
});

test('Prometheus stores exemplars and exact counts, from OpenMetrics and from protobuf', async () => {
  let traceId = 'quick';
  configure({ exemplars: () => ({ traceId, spanId: 'b7' }) });
  histograms.family('sizes')!.declare({ bounds: [100] });
  for (let i = 0; i < 500; i++) histogram('sizes').record(i % 2 ? 100.4 : 100);
  traceId = 'slow';
  histogram('sizes').record(9000);
  configure({ exemplars: null });
  attachExemplar(counter('hits'), 2, { trace_id: 'counted' });
  const { query, value } = await scrapedByPrometheus();

  expect(await value('sizes_bucket{job="text",le="100"}')).toBe(250);
  for (const job of ['openMetrics', 'native']) {
    const stored = await query(`{job="${job}"}`, 'query_exemplars');
    expect(stored.flatMap(({ exemplars }) => exemplars)).toEqual(
      expect.arrayContaining(
        [
          ...(job === 'native'
            ? []
            : [{ labels: { trace_id: 'quick', span_id: 'b7' }, value: '100' }]),
          { labels: { trace_id: 'slow', span_id: 'b7' }, value: '9000' },
          { labels: { trace_id: 'counted' }, value: '2' },
        ].map((exemplar) => ({ ...exemplar, timestamp: expect.closeTo(Date.now() / 1000, -3) })),
      ),
    );
  }
});

test('Prometheus gets exemplars in order of time, and takes the longest and most awkward', async () => {
  const ids = ['é'.repeat(120), 'a"b\\c\nd', '"'.repeat(120), 'half \ud800'];
  ids.forEach((id, i) => attachExemplar(counter(`hits${i}`), 1, { trace_id: id }));
  const waits = histogram('waits', { unit: 's' });
  function record(seconds: number) {
    waits.record(seconds);
    attachExemplar(waits, seconds, { trace_id: String(seconds) });
  }
  record(0.055);
  const { query, value, ownPage } = await scrapedByPrometheus();
  // The last replaces the one before, in the next bucket, and so lays the first bare.
  for (const [i, seconds] of [0.07, 0.11].entries()) {
    record(seconds);
    await until(async () => (await value('waits_seconds_count{job="openMetrics"}')) === i + 2);
  }
  const storedIds = async (selector: string) =>
    (await query(selector, 'query_exemplars')).flatMap(({ exemplars }) =>
      exemplars.map(({ labels }) => labels.trace_id),
    );
  expect(await storedIds('waits_seconds_bucket{job="openMetrics"}')).toEqual([
    '0.055',
    '0.07',
    '0.11',
  ]);
  expect(await storedIds('{job="native",__name__=~"hits.*"}')).toEqual([
    ...ids.slice(0, 3),
    'half \\ud800',
  ]);
  expect(await storedIds('hits0_total{job="openMetrics"}')).toEqual([ids[0]]);
  expect(await ownPage()).toContain('prometheus_target_scrapes_exemplar_out_of_order_total 0\n');
});

test("the drop-in's metrics keep their names and quantiles in every format", async () => {
  const verbatim = (name: string, type: string, rest = {}) => ({
    prometheus: { name, type, ...rest },
  });
  const metrics = [
    counterOf('a:hits', 2, {}, verbatim('a:hits', 'counter')),
    histogramOf('sizes', [1, 2, 3], { a: 'x' }, verbatim('sizes', 'summary', { quantiles: [0.5] })),
  ];
  const { value } = await scrapedByPrometheus({ source: () => metrics });
  for (const job of FORMATS) {
    expect(await value(`a:hits{job="${job}"}`)).toBe(2);
    expect(await value(`sizes{job="${job}",a="x",quantile="0.5"}`)).toBe(2);
    expect(await value(`sizes_sum{job="${job}"} + sizes_count{job="${job}"}`)).toBe(9);
  }
});
