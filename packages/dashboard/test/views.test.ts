import { Aggregator } from '@statman/aggregator';
import { frequencyTable, merge } from '@statman/core';
import { toScale } from '@statman/core/internal/reading';
import { useManualClock, type ManualClock } from '@statman/core/testing';
import * as fc from 'fast-check';
import { streamTopic } from '../src/api/stream';
import { Reader } from '../src/reading/reader';
import { Tally } from '../src/reading/tally';
import { subjectOfSegment } from '../src/shared/outgoing';
import { formatValue } from '../src/shared/units';
import { distributionOf } from '../src/views/distribution';
import { counter, gauge, report, requests, timings } from './support';

let clock: ManualClock;
let aggregator: Aggregator;
beforeEach(() => {
  clock = useManualClock();
  aggregator = new Aggregator();
});
afterEach(() => clock.restore());

function runFor(seconds, metricsByNode) {
  for (let second = 0; second < seconds; second++) {
    clock.advance(1000);
    for (const node in metricsByNode) aggregator.receive(report(node, metricsByNode[node]));
  }
}

const topicOf = (query) =>
  streamTopic(new URLSearchParams(query), aggregator.maxWindow, { showsSamples: true });

async function updateOf(query, topic = topicOf(query)) {
  let text = '';
  for (const piece of topic.update(new Reader(aggregator))) text += piece ?? '';
  const { content, status } = JSON.parse(text);
  return { ...content, status };
}

const names = (rows) =>
  rows.map((row) => [row.badge, row.name, row.note].filter(Boolean).join(' '));
const known = (points) => points.filter((point) => point !== null);

const METHODS = [
  counter('Orders.find.runtime.errors', 1),
  timings('Orders.find.runtime', [1, 1, 1, 9]),
  counter('Orders.find.calls', 4),
  counter('Mailer.send.calls', 6),
  counter('parser.errors', 2),
];
const ROUTES = [
  requests('GET', '/a', 200, [2, 2, 2]),
  requests('GET', '/a', 404, [2]),
  requests('GET', '/a', 503, [30]),
  requests('PUT', '', 404, [3]),
];

test("a method's series are one row, and so are a route's statuses", async () => {
  runFor(10, { a: [...METHODS, ...ROUTES, timings('v8js.gc.duration', [1])] });
  const { rows, matches } = await updateOf('view=operations');
  expect(names(rows)).toEqual(['GET /a', 'Orders.find', 'PUT (no route)', 'Mailer.send']);
  expect(rows[0]).toMatchObject({ rate: 5, errors: 0.2, median: 2, p99: 30, total: 380 });
  expect(rows[1]).toMatchObject({ rate: 4, errors: 0.25, median: 1, p99: 9, total: 120 });
  expect(rows[3]).toMatchObject({ rate: 6, errors: null, p99: null, total: null });
  expect(new Set(known(rows[0].trend))).toEqual(new Set([5]));
  expect(matches).toEqual({ operations: 4, histograms: 1, counters: 1, gauges: 0 });
});

test.each([
  ['sort=rate', 'Mailer.send'],
  ['sort=errors', 'Orders.find'],
  ['sort=p99', 'GET /a'],
  ['sort=p99&order=asc', 'PUT (no route)'],
  ['search=FIND orders', 'Orders.find'],
])('with %s the first row is %s', async (query, first) => {
  runFor(2, { a: [...METHODS, ...ROUTES] });
  expect(names((await updateOf(`view=operations&${query}`)).rows)[0]).toBe(first);
});

test('a long list comes a page at a time, and a page past its end is the last', async () => {
  runFor(1, { a: Array.from({ length: 5020 }, (_, i) => counter('c', i + 1, { id: `${i + 1}` })) });
  const second = await updateOf('view=counters&offset=50');
  expect([second.count, second.rows.length, second.rows[0].total]).toEqual([5020, 50, 4970]);
  const last = await updateOf('view=counters&offset=9000');
  expect([last.offset, last.rows.length, last.rows[19].total]).toEqual([5000, 20, 1]);
});

test('the overview is about requests where there are any, or else about methods', async () => {
  runFor(5, { a: METHODS });
  expect(await updateOf('view=overview')).toMatchObject({
    traffic: 'calls',
    throughput: { headline: 10 },
    errors: { headline: 0.1 },
    latency: { headline: 9 },
    memory: { headline: null },
  });
  runFor(5, { a: ROUTES });
  expect(await updateOf('view=overview&window=3')).toMatchObject({
    traffic: 'requests',
    throughput: { headline: 6 },
    latency: { headline: 30 },
  });
});

test('the overview shows each thread, and adds memory up over nodes', async () => {
  const runtime = (busy) => [
    gauge('nodejs.eventloop.utilization', busy, { thread: 'main' }),
    gauge('process.memory.usage', 100),
    gauge('v8js.memory.heap.used', 10, { space: 'old' }),
    gauge('v8js.memory.heap.used', 5, { space: 'new' }),
    timings('v8js.gc.duration', [0.01, 0.02]),
  ];
  runFor(5, { a: runtime(0.25), b: runtime(1) });
  const { utilization, memory, gc, status } = await updateOf('view=overview');
  expect(utilization).toMatchObject({
    headline: 1,
    lines: [{ name: 'a', value: 0.25 }, { name: 'b' }],
  });
  expect(memory.lines).toMatchObject([{ value: 200 }, { value: 30 }]);
  expect(gc.headline).toBeCloseTo(0.03);
  expect(status.isEmpty).toBe(true);
  expect((await updateOf('view=overview&node=a')).utilization.lines).toMatchObject([
    { name: 'main', value: 0.25 },
  ]);
});

test('with many series, a chart that is kept up equals one that is read anew', async () => {
  const many = (value) =>
    Array.from({ length: 250 }, (_, i) => requests('GET', `/${i}`, 200, [value]));
  const topic = topicOf('view=overview&window=10');
  for (let value = 1; value <= 7; value++) {
    runFor(2, { a: many(value) });
    expect((await updateOf('', topic)).latency).toEqual(
      (await updateOf('view=overview&window=10')).latency,
    );
  }
  expect(new Set((await updateOf('', topic)).latency.lines[0].points).size).toBeGreaterThan(3);
});

test('a route in detail: its labels, its nodes beside the merged view, and its breakdown', async () => {
  const route = { 'http.request.method': 'GET', 'http.route': '/a' };
  const part = timings('http.server.request.breakdown', [7, 7, 7], {
    ...route,
    segment: 'Orders.find.runtime',
  });
  runFor(10, { a: [...ROUTES, part], b: [requests('GET', '/a', 200, [4])] });
  const { found } = await updateOf(
    'view=metric&type=histogram&key=http.server.request.duration&label=http.request.method=GET&label=http.route=/a',
  );
  expect(names([found.row])).toEqual(['GET /a']);
  expect(found.series.rows[0]).toMatchObject({ name: 'http.response.status_code=200', rate: 4 });
  expect([found.nodes.merged, ...found.nodes.rows]).toMatchObject([
    { name: 'All nodes', rate: 6, p99: 30 },
    { name: 'a', rate: 5 },
    { name: 'b', rate: 1, p99: 4 },
  ]);
  expect(found.segments).toMatchObject([
    { key: 'Orders.find.runtime', name: 'Orders.find', calls: null, perRequest: 3.5, share: 0.5 },
  ]);
  expect(found.distribution.counts.reduce((a, b) => a + b)).toBe(60);
  expect(found.distribution.columns).toHaveLength(found.values.times.length);
});

test('outgoing requests have a row for each server, and are no part of the traffic', async () => {
  const outgoing = (address, status, error, values) =>
    timings('http.client.request.duration', values, {
      'http.request.method': 'GET',
      'server.address': address,
      'server.port': '443',
      'http.response.status_code': status,
      'error.type': error,
    });
  const calls = [
    outgoing('api.test', '200', '', [50, 50]),
    outgoing('api.test', '404', '404', [50]),
    outgoing('api.test', '', 'ECONNRESET', [50]),
    outgoing('::1', '200', '', [60]),
  ];
  runFor(10, { a: [...ROUTES, ...calls], b: ROUTES, c: [...METHODS, ...calls], d: METHODS });
  for (const [mixed, alone] of ['ab', 'cd']) {
    const overviews = [
      await updateOf(`view=overview&node=${mixed}`),
      await updateOf(`view=overview&node=${alone}`),
    ];
    for (const panel of ['throughput', 'errors', 'latency']) {
      expect(overviews[0][panel].headline).toBe(overviews[1][panel].headline);
    }
    const rows = overviews[0].busiest.slice(0, 2);
    expect(names(rows)).toEqual(['GET api.test:443 outgoing', 'GET [::1]:443 outgoing']);
    expect(rows).toMatchObject([
      { rate: 4, errors: 0.5, median: 50 },
      { rate: 1, errors: 0 },
    ]);
  }

  for (const server of ['api.test:443', '[::1]:443']) {
    const { type, key, labels } = subjectOfSegment(`HTTP ${server}`);
    const query = Object.entries(labels).map(([name, value]) => `&label=${name}=${value}`);
    const { found } = await updateOf(`view=metric&type=${type}&key=${key}${query.join('')}`);
    expect([names([found.row]), found.segments]).toEqual([[`${server} outgoing`], []]);
  }
});

test('gauges without a rule stay apart by node; an unknown metric is not found', async () => {
  runFor(3, { a: [gauge('depth', 1)], b: [gauge('depth', 5)] });
  const { rows } = await updateOf('view=gauges');
  expect(rows.map((row) => [row.note, row.value, known(row.trend).at(-1) ?? row.value])).toEqual([
    ['a', 1, 1],
    ['b', 5, 5],
  ]);
  const { found } = await updateOf('view=metric&type=gauge&key=depth');
  expect(names(found.nodes.rows)).toEqual(['b', 'a']);
  expect((await updateOf('view=metric&type=counter&key=depth')).found).toBeUndefined();
});

test('times are sorted whatever their units, and names as a person counts', async () => {
  const inUnit = (key, value, unit) => ({ ...timings(key, [value]), unit });
  const metrics = [inUnit('h10', 900, 'ms'), inUnit('H2', 8000, 'us'), inUnit('h1', 2, 'min')];
  runFor(3, { 'web-10': metrics, 'web-2': metrics });
  const order = async (sort) => names((await updateOf(`view=histograms&sort=${sort}`)).rows);
  for (const sort of ['p99', 'median', 'total'])
    expect(await order(sort)).toEqual(['h1', 'h10', 'H2']);
  expect(await order('name')).toEqual(['h1', 'H2', 'h10']);
  expect((await updateOf('view=nodes')).rows.map(({ node }) => node)).toEqual(['web-2', 'web-10']);
});

test('every row opens its own figures, whatever labels its siblings have', async () => {
  const siblings = [{}, { a: '1' }, { a: '1', b: '2' }, { a: '', b: '2' }];
  const metrics = siblings.flatMap((labels, i) => [
    timings('find', Array(10 + i).fill(i + 1), labels),
    counter('find.errors', i, labels),
  ]);
  runFor(3, { a: metrics });
  const whole = 'view=metric&type=histogram&key=find';
  const { rows } = await updateOf('view=operations');
  expect(rows).toHaveLength(siblings.length);
  for (const { subject, rate, errors, p99 } of rows) {
    const labels = Object.entries(subject.labels).map((pair) => `&label=${pair.join('=')}`);
    const { found } = await updateOf(`${whole}${labels.join('')}&exact=${subject.isExact}`);
    expect(found.row).toMatchObject({ rate, errors, p99 });
  }
  const figures = (all) => all.map(({ rate, errors }) => [rate, errors]).sort();
  expect(figures((await updateOf(whole)).found.series.rows)).toEqual(figures(rows));
  expect(() => topicOf(`${whole}&nodes.sort=up`)).toThrow('the parameter nodes.sort must be');
});

test('a silent node is stale; one that has left is not missed', async () => {
  runFor(3, { a: METHODS, b: METHODS, c: METHODS });
  aggregator.leave('a');
  runFor(5, { b: METHODS });
  const { rows, status } = await updateOf('view=nodes');
  expect(status).toMatchObject({ nodeCount: 2, isEmpty: false });
  expect(status.silence).toMatchObject({ extent: 'some', count: 1, nodes: [{ node: 'c' }] });
  expect(rows).toMatchObject([
    { node: 'c', stale: true, rate: null },
    { node: 'b', rate: 10 },
    { node: 'a', left: true },
  ]);
});

test('silence is told of after the window has emptied, and after the node is forgotten', async () => {
  const silence = async (query = '') => (await updateOf(`view=overview${query}`)).status.silence;
  expect(await silence()).toBeUndefined();
  runFor(3, { a: METHODS, b: [gauge('depth', 7)] });
  const lastHeard = aggregator.nodes()[1]!.lastHeard;
  const nodes = [{ node: 'b', lastHeard }];
  aggregator.leave('a');
  runFor(10, {});
  expect(await silence()).toEqual({
    extent: 'all',
    count: 1,
    nodes,
    haveLeft: false,
    isKept: true,
  });
  runFor(100, {});
  expect(await silence()).toMatchObject({ extent: 'blank', nodes, isKept: true });
  const last = await updateOf(`view=gauges&from=${lastHeard - 60_000}&to=${lastHeard + 1}`);
  expect([last.rows[0]?.value, last.status.silence]).toEqual([7, undefined]);
  runFor(300, {});
  expect(aggregator.nodes()).toEqual([]);
  expect(await silence()).toMatchObject({ extent: 'blank', nodes, isKept: false });

  runFor(1, { c: METHODS });
  expect(await silence()).toBeUndefined();
  expect(await silence('&node=a')).toMatchObject({ nodes: [{ node: 'a' }], haveLeft: true });
  for (const unknown of ['&node=d', '&service=d', '&service=d&node=c'])
    expect(await silence(unknown)).toMatchObject({ extent: 'blank', count: 0 });
  runFor(1, { b: METHODS });
  expect(await silence('&node=b')).toBeUndefined();
});

test('any values fall into a bounded number of bins, and none is lost', () => {
  const magnitude = fc.double({ min: 1e-30, max: 1e30, noNaN: true });
  const value = fc.oneof(
    fc.integer({ min: -3, max: 90 }),
    magnitude,
    magnitude.map((size) => -size),
  );
  const property = fc.property(fc.array(value, { minLength: 1, maxLength: 5 }), (values) => {
    const table = toScale(frequencyTable(values.map((each) => [each, 1])), 6);
    const { counts, low, high } = distributionOf(table, []);
    expect(counts.length).toBeLessThanOrEqual(56);
    expect(counts.reduce((a, b) => a + b)).toBe(values.length);
    expect(high).toBeGreaterThan(low);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('tables counted in place add up to what merge gives, whenever the sum is read', () => {
  const value = fc.oneof(
    fc.integer({ min: -1, max: 500 }),
    fc.double({ min: 1e-3, max: 1e3, noNaN: true }),
    fc.constantFrom(0, 1e40),
  );
  const table = fc
    .tuple(fc.array(value, { minLength: 1, maxLength: 4 }), fc.constantFrom(6, 6, 6, 6, 3, 8))
    .map(([values, scale]) => toScale(frequencyTable(values.map((each) => [each, 1])), scale));
  const property = fc.property(fc.array(table, { minLength: 1 }), fc.nat(9), (tables, readAt) => {
    const sum = new Tally();
    for (const [i, each] of tables.entries()) {
      sum.add({ key: 't', type: 'histogram', labels: {}, value: each, rate: 0 });
      if (i === readAt) expect(sum.table.count).toBeGreaterThan(i);
    }
    const { count, min, max, scale, whole, zero, positive, negative } = tables.reduce((a, b) =>
      merge(a, b),
    );
    expect(sum.table).toMatchObject({ count, min, max, scale, whole, zero, positive, negative });
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

describe('two services whose nodes share a name, and one that names no service', () => {
  const breakdown = (seconds) =>
    timings('http.server.request.breakdown', [seconds], {
      'http.request.method': 'GET',
      'http.route': '/a',
      segment: 'find.runtime',
    });
  const work = (calls, seconds) => [
    requests('GET', '/a', 200, Array(calls).fill(seconds)),
    timings('find.runtime', Array(calls).fill(seconds)),
    counter('find.runtime.errors', 1),
    breakdown(seconds),
  ];
  beforeEach(() => {
    for (let second = 0; second < 10; second++) {
      clock.advance(1000);
      aggregator.receive({ ...report('shop', work(4, 2)), node: 'host', service: 'shop' });
      aggregator.receive({
        ...report('mail', work(2, 8)),
        node: 'host',
        run: 'b',
        service: 'mail',
      });
      aggregator.receive(report('old', work(1, 32)));
    }
  });
  const ROUTE = 'view=metric&type=histogram&key=http.server.request.duration&label=http.route=/a';

  test('each has its own rows', async () => {
    const { rows, status } = await updateOf('view=operations&sort=rate&search=find');
    expect(names(rows)).toEqual(['find shop', 'find mail', 'find (no service)']);
    expect(rows.map(({ p99, errors }) => [p99, errors])).toEqual([
      [2, 0.25],
      [8, 0.5],
      [32, 1],
    ]);
    expect(status.services).toEqual(['', 'mail', 'shop']);
    expect((await updateOf('view=operations&sort=rate&search=/a')).rows).toMatchObject([
      { rate: 4, subject: { service: 'shop' } },
      { rate: 2, subject: { service: 'mail' } },
      { rate: 1, subject: { service: '' } },
    ]);
  });

  test.each([
    ['shop', 4, 2],
    ['mail', 2, 8],
    ['(no service)', 1, 32],
  ])('every view can be narrowed to %s', async (service, rate, p99) => {
    expect(await updateOf(`view=overview&service=${service}`)).toMatchObject({
      throughput: { headline: rate },
      latency: { headline: p99 },
      status: { nodeCount: 1, services: ['', 'mail', 'shop'] },
    });
    const { found } = await updateOf(`${ROUTE}&service=${service}`);
    expect(found).toMatchObject({
      row: { rate, p99 },
      segments: [{ share: 1 / rate }],
      others: [],
    });
    expect((await updateOf(`view=nodes&service=${service}`)).rows).toMatchObject([{ rate }]);
  });

  test('a detail with no service in its address shows one, and lists the others', async () => {
    const { found } = await updateOf(ROUTE);
    expect(found).toMatchObject({
      row: { rate: 1, p99: 32, subject: { service: '' } },
      others: [{ service: 'shop' }, { service: 'mail' }],
    });
  });

  test('a node has a row in each service', async () => {
    expect((await updateOf('view=nodes')).rows).toMatchObject([
      { node: 'host', service: 'mail', rate: 2 },
      { node: 'host', service: 'shop', rate: 4 },
      { node: 'old', service: '', rate: 1 },
    ]);
  });
});

test('a deploy from ms to s leaves two rows, each with a detail of its own', async () => {
  const [inSeconds, inMs] = [
    requests('GET', '/a', 200, [0.2]),
    requests('GET', '/a', 200, [200, 200]),
  ];
  runFor(10, { old: [{ ...inMs, unit: 'ms' }], new: [inSeconds] });
  const { rows } = await updateOf('view=operations&sort=rate');
  expect(names(rows)).toEqual(['GET /a in ms', 'GET /a in s']);
  for (const { subject, rate, unit } of rows) {
    const query = `view=metric&type=histogram&key=${subject.key}&variant=${subject.variant}`;
    const { found } = await updateOf(query);
    expect(found).toMatchObject({ row: { rate, unit }, nodes: { count: 1 }, others: [{}] });
    expect(formatValue(found.row.p99, unit)).toBe('200 ms');
  }
  const { throughput, latency } = await updateOf('view=overview');
  expect(new Set(known(throughput.lines[0].points))).toEqual(new Set([3]));
  for (const p99 of [latency.headline, ...known(latency.lines[2].points)])
    expect(p99).toBeCloseTo(0.2);
});

test("prom-client's runtime metrics are not the service's calls, and its names give units", async () => {
  const a = [
    timings('Orders.find.runtime', [0.1]),
    timings('nodejs_gc_duration_seconds', [2, 2, 2]),
    gauge('process_heap_bytes', 5),
    gauge('nodejs_eventloop_lag_seconds', 1),
    gauge('process_start_time_seconds', 1.8e9),
  ];
  runFor(5, { a });
  const { throughput, busiest } = await updateOf('view=overview');
  expect([throughput.headline, names(busiest)]).toEqual([1, ['Orders.find']]);
  const { rows } = await updateOf('view=gauges');
  expect(Object.fromEntries(rows.map(({ name, unit }) => [name, unit]))).toEqual({
    process_heap_bytes: 'By',
    nodejs_eventloop_lag_seconds: 's',
    process_start_time_seconds: '',
  });
});

test("a service that has just started has its own rate beside an older one's", async () => {
  const send = (node, amount) =>
    aggregator.receive({ ...report(node, [counter('jobs.calls', amount)]), service: node });
  for (let second = 0; second < 70; second++) {
    clock.advance(1000);
    send('old', 2);
    if (second >= 60) send('new', 15);
  }
  const { rows } = await updateOf('view=operations');
  expect(Object.fromEntries(rows.map(({ note, rate }) => [note, rate]))).toEqual({
    old: 2,
    new: 15,
  });
});
