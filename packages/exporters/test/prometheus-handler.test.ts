import { once } from 'node:events';
import { createServer, get } from 'node:http';
import { gunzipSync } from 'node:zlib';
import { counter, histogram, incr, setGauge, snapshot, type Metric } from '@statman/core';
import serverlessExpress from '@codegenie/serverless-express';
import express from 'express';
import fastify from 'fastify';
import fc from 'fast-check';
import { parse, Reader } from 'protobufjs';
import { prometheusHandler, toOpenMetrics, toPrometheus } from '../src';
import { counterOf, gaugeOf, histogramOf, isolate, SEEDED, tableOf } from './support/metrics';
import { parsePage, PROTOBUF, serve } from './support/prometheus';
import { listen, until } from './support/servers';

const warnings = isolate();

const scrape = async (url: string, headers = {}) => (await fetch(url, { headers })).text();

function manySeries(count: number) {
  const latency = histogram('latency', { labels: ['route'] });
  for (let i = 0; i < count; i++) latency.with({ route: `/é/${i}` }).record(i);
}

test.each([
  ['', 'text/plain; version=0.0.4'],
  ['text/html,*/*;q=0.8', 'text/plain; version=0.0.4'],
  ['application/json', 'text/plain; version=0.0.4'],
  ['application/openmetrics-text;version=1.0.0;q=0.5,text/plain;q=0.4', 'application/openmetrics'],
  ['application/openmetrics-text;q=0.5, text/plain;version=0.0.4', 'text/plain'],
  ['application/openmetrics-text;version=2.0.0,text/plain;q=0.1', 'text/plain'],
  ['application/openmetrics-text;q=0', 'text/plain'],
  [`${PROTOBUF};q=0.6,application/openmetrics-text;q=0.5`, 'application/vnd.google.protobuf'],
  [PROTOBUF.replace('delimited', 'text'), 'text/plain'],
])('answers Accept: %s with %s', async (accept, type) => {
  const response = await fetch(await serve(), { headers: { accept } });
  expect(response.headers.get('content-type')).toContain(type);
});

test('serves the same large page as the pure functions, to scrapers at once', async () => {
  manySeries(1000);
  const url = await serve();
  const pages = await Promise.all([
    scrape(url),
    scrape(url, { 'accept-encoding': 'identity' }),
    scrape(url, { accept: 'application/openmetrics-text' }),
  ]);
  const text = toPrometheus(snapshot());
  expect(pages).toEqual([text, text, toOpenMetrics(snapshot())]);
  expect(parsePage(text)).toHaveLength(16_000);
});

test('reuses no chunk that a middleware has kept', async () => {
  manySeries(3000);
  const kept: Buffer[] = [];
  const handler = prometheusHandler({ gzip: false });
  const server = createServer((request, response) => {
    const write = response.write.bind(response);
    response.write = ((chunk, callback) => kept.push(chunk) > 0 && write(chunk, callback)) as never;
    handler(request, response);
  });
  const page = await scrape(`http://127.0.0.1:${await listen(server)}`);
  expect(page === toPrometheus(snapshot())).toBe(true);
  expect(kept.length).toBeGreaterThan(10);
  expect(Buffer.concat(kept).toString() === page).toBe(true);
});

test('lets the event loop turn while it reads', async () => {
  manySeries(5000);
  let turns = 0;
  let isReading = true;
  setImmediate(function count() {
    turns++;
    if (isReading) setImmediate(count);
  });
  await prometheusHandler().fetch(new Request('http://service/metrics'));
  isReading = false;
  expect(turns).toBeGreaterThan(3);
});

test.each([
  ['gzip, br', true, true],
  ['*', true, true],
  ['gzip;q=0, *', true, false],
  ['', true, false],
  ['gzip', false, false],
  ['gzip', undefined, false],
])('Accept-Encoding: %s, with gzip: %s', async (encodings, gzip, isCompressed) => {
  incr('hits');
  const request = new Request('http://service/', { headers: { 'accept-encoding': encodings } });
  const response = await prometheusHandler({ gzip }).fetch(request);
  const body = Buffer.from(await response.arrayBuffer());
  expect(response.headers.get('content-encoding')).toBe(isCompressed ? 'gzip' : null);
  expect(String(isCompressed ? gunzipSync(body) : body)).toContain('hits_total 1\n');
});

test('mounts in Express and Fastify', async () => {
  incr('hits');
  const handler = prometheusHandler();
  const expressApp = express().get('/metrics', handler);
  const fastifyApp = fastify().get('/metrics', (request, reply) => {
    handler(request.raw, reply.hijack().raw);
  });
  await fastifyApp.ready();
  for (const server of [createServer(expressApp), fastifyApp.server]) {
    const page = await scrape(`http://127.0.0.1:${await listen(server)}/metrics`);
    expect(page).toContain('hits_total 1\n');
  }
});

test('on node:http it compresses unless told not to', async () => {
  const encodingOf = async (options) =>
    (await fetch(await serve(options))).headers.get('content-encoding');
  expect([await encodingOf({}), await encodingOf({ gzip: false })]).toEqual(['gzip', null]);
});

test.each(['gzip', 'identity'])('answers under serverless-express (%s)', async (encoding) => {
  manySeries(1000);
  const app = express().disable('x-powered-by').get('/metrics', prometheusHandler());
  const event = {
    version: '2.0',
    rawPath: '/metrics',
    headers: { 'accept-encoding': encoding },
    requestContext: { http: { method: 'GET', path: '/metrics' } },
  };
  const lambda: (...args) => unknown = serverlessExpress({ app });
  const reply = (await lambda(event, {})) as { body: string };
  expect(reply).toMatchObject({
    statusCode: 200,
    headers: { 'content-type': expect.stringContaining('text/plain') },
  });
  const page = encoding === 'gzip' ? gunzipSync(Buffer.from(reply.body, 'base64')) : reply.body;
  expect(String(page)).toBe(toPrometheus(snapshot()));
});

describe('a histogram with a negative value', () => {
  const OPEN_METRICS = 'application/openmetrics-text';
  async function scrapeSigned(accept: string) {
    histogram('skew').record(-0.001);
    const response = await fetch(await serve(), { headers: { accept } });
    return { type: response.headers.get('content-type'), page: await response.text() };
  }

  test('moves a page from OpenMetrics to text, with the same series', async () => {
    histogram('skew').record(0);
    counter('hits').inc();
    const seriesOf = (page: string) => parsePage(page).map(({ name, labels }) => [name, labels]);
    const before = seriesOf(toOpenMetrics(snapshot()));
    const { type, page } = await scrapeSigned(`${OPEN_METRICS},*/*;q=0.1`);
    expect(type).toContain('text/plain');
    expect(seriesOf(page)).toEqual(before);
    expect(page).toContain('skew_sum -0.001\nskew_count 2\n');
    expect(warnings).toEqual([]);
  });

  test('moves it to protobuf if that is the next choice', async () => {
    expect((await scrapeSigned(`${OPEN_METRICS},${PROTOBUF};q=0.5`)).type).toContain('protobuf');
  });

  test('costs a warning if the scraper has no other choice', async () => {
    const { type, page } = await scrapeSigned(OPEN_METRICS);
    expect([type, page]).toEqual([
      expect.stringContaining(OPEN_METRICS),
      toOpenMetrics(snapshot()),
    ]);
    expect(warnings).toEqual([expect.stringMatching(/"skew"; let it accept text/)]);
  });
});

test('warns of a histogram that was scraped before and after its first duration', async () => {
  const histograms = [
    histogram('page.render'),
    histogram('declared', { unit: 's' }),
    histogram('named_seconds'),
  ];
  const url = await serve();
  const counts = async () => (await scrape(url)).match(/^\w+_count/gm)!.sort();
  const stable = ['declared_seconds_count', 'named_seconds_count'];
  expect(await counts()).toEqual([...stable, 'page_render_count']);
  for (const timed of [...histograms, histogram('not.scraped.before')]) timed.time(() => {});
  expect(await counts()).toEqual(expect.arrayContaining(['page_render_seconds_count', ...stable]));
  expect(warnings).toEqual([
    expect.stringMatching(/as page_render, and is page_render_seconds now.*unit: 's'/),
  ]);
});

test('answers HEAD without reading, and refuses other methods', async () => {
  const source = jest.fn(() => []);
  const url = await serve({ source });
  expect((await fetch(url, { method: 'HEAD' })).status).toBe(200);
  const refusal = await fetch(url, { method: 'POST' });
  expect([refusal.status, refusal.headers.get('allow')]).toEqual([405, 'GET, HEAD']);
  expect(source).not.toHaveBeenCalled();
});

test('a source that fails costs that scrape a 500, and one warning', async () => {
  const source = jest
    .fn()
    .mockRejectedValueOnce(new Error('secret'))
    .mockReturnValueOnce(undefined);
  const url = await serve({ source: source.mockResolvedValue([gaugeOf('g', 1)]) });
  for (let i = 0; i < 2; i++) {
    const response = await fetch(url);
    expect(response.status).toBe(500);
    expect(await response.text()).not.toContain('secret');
  }
  expect(await scrape(url)).toContain('g 1\n');
  expect(warnings).toEqual(['a scrape failed with "secret"']);
});

test('a source that gives null stands for this process', async () => {
  setGauge('depth', 3);
  expect(await scrape(await serve({ source: () => null }))).toContain('depth 3\n');
});

test.each(['gzip', 'identity'])('a scraper that hangs up does no harm (%s)', async (encoding) => {
  manySeries(3000);
  const handler = prometheusHandler();
  let isClosed = false;
  const server = createServer((request, response) => {
    response.on('close', () => (isClosed = true));
    handler(request, response);
  });
  const url = `http://127.0.0.1:${await listen(server)}/`;
  const [response] = await once(get(url, { headers: { 'accept-encoding': encoding } }), 'response');
  response.destroy();
  await until(() => isClosed);
  expect(await scrape(url)).toContain('latency_count{route="/é/2999"} 1\n');
  expect(warnings).toEqual([]);
});

test('a name stays with its first owner when a rival appears', async () => {
  const url = await serve();
  setGauge('a.b', 1);
  counter('c', { labels: ['x-y', 'x_y'] })
    .with({ 'x-y': 1, x_y: 2 })
    .inc();
  const before = parsePage(await scrape(url));
  setGauge('a_b', 2);
  const after = parsePage(await scrape(url));
  expect(after).toEqual([...before, expect.objectContaining({ value: 2 })]);
  expect(before).toContainEqual({ name: 'a_b', labels: {}, value: 1 });
});

test('a series that has the value of a default label is merged with one that lacks it', async () => {
  const hits = counter('hits', { labels: ['zone'] });
  hits.with({ zone: 'a' }).inc(1);
  hits.with({}).inc(2);
  const page = await scrape(await serve({ labels: { zone: 'a' } }));
  expect(parsePage(page)).toEqual([{ name: 'hits_total', labels: { zone: 'a' }, value: 3 }]);
});

describe('protobuf', () => {
  const Family = parse(`
    syntax = "proto2";
    message Family { optional string name = 1; optional int32 type = 3; repeated Series series = 4; }
    message Series { repeated Pair labels = 1; optional Value gauge = 2; optional Value counter = 3;
      optional Histogram histogram = 7; }
    message Pair { optional string name = 1; optional string value = 2; }
    message Value { optional double value = 1; }
    message Span { optional sint32 offset = 1; optional uint32 length = 2; }
    message Histogram { optional uint64 count = 1; optional sint32 schema = 5; optional uint64 zero = 7;
      repeated Span negativeSpans = 9; repeated sint64 negativeDeltas = 10;
      repeated Span positiveSpans = 12; repeated sint64 positiveDeltas = 13; }
  `).root.lookupType('Family');

  async function familiesOf(metrics: Metric[]) {
    const request = new Request('http://service/', { headers: { accept: PROTOBUF } });
    const response = await prometheusHandler({ source: () => metrics }).fetch(request);
    const reader = new Reader(Buffer.from(await response.arrayBuffer()));
    const families: ReturnType<typeof Family.toObject>[] = [];
    while (reader.pos < reader.len) {
      families.push(Family.toObject(Family.decodeDelimited(reader), { longs: Number }));
    }
    return families;
  }

  const histogramFor = async (value) =>
    (await familiesOf([{ ...histogramOf('h', []), value }]))[0]!.series[0].histogram;

  /** In our own numbering. */
  function bucketsOf(spans: { offset: number; length: number }[] = [], deltas: number[] = []) {
    const buckets = { indexes: [] as number[], counts: [] as number[] };
    let [index, count] = [-1, 0];
    for (const { offset, length } of spans) {
      index += offset;
      for (const end = index + length; index < end; index++) {
        count += deltas.shift()!;
        if (count === 0) continue;
        buckets.indexes.push(index);
        buckets.counts.push(count);
      }
    }
    expect(deltas).toEqual([]);
    return buckets;
  }

  test('native buckets lose nothing', async () => {
    const values = fc.array(fc.integer({ min: -999, max: 999 }), { size: 'medium' });
    const check = async (hundredths: number[], scale: number) => {
      const table = tableOf(
        hundredths.map((n) => n / 100),
        scale,
      );
      const native = await histogramFor(table);
      expect(native).toMatchObject({ count: table.count, schema: scale, zero: table.zero });
      expect(bucketsOf(native.positiveSpans, native.positiveDeltas)).toEqual(table.positive);
      expect(bucketsOf(native.negativeSpans, native.negativeDeltas)).toEqual(table.negative);
    };
    await fc.assert(fc.asyncProperty(values, fc.nat(8), check), SEEDED);
  });

  test('takes huge counts, tiny values and empty histograms', async () => {
    const positive = { indexes: [3, 4], counts: [2 ** 40, 1] };
    const moments = { ...tableOf([]), count: 2 ** 40 + 1 };
    const huge = await histogramFor({ ...moments, whole: false, positive });
    expect(bucketsOf(huge.positiveSpans, huge.positiveDeltas)).toEqual(positive);
    expect(await histogramFor(tableOf([1e-50, -1e-50, 0, 1]))).toMatchObject({ count: 4, zero: 3 });
    expect((await histogramFor(tableOf([]))).positiveSpans).toEqual([{ offset: 0, length: 0 }]);
  });

  test('frames small and large families alike', async () => {
    const many = (make) => Array.from({ length: 2000 }, (_, i) => make(i));
    const families = await familiesOf([
      counterOf('first', 1),
      ...many((i) => histogramOf('large', [1, i], { i: String(i) })),
      ...many((i) => gaugeOf(`small${i}`, i)),
    ]);
    expect(families).toHaveLength(2002);
    expect(families[0]).toEqual({
      name: 'first_total',
      type: 0,
      series: [{ counter: { value: 1 } }],
    });
    expect(families[1]!.series.map(({ histogram }) => histogram.count)).toEqual(many(() => 2));
    expect(families[2001]).toMatchObject({ type: 1, series: [{ gauge: { value: 1999 } }] });
  });
});
