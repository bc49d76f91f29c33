import { Aggregator } from '@statman/aggregator';
import type { Metric } from '@statman/core';
import { useManualClock } from '@statman/core/testing';
import { streamTopic } from '../src/api/stream';
import { Reader } from '../src/reading/reader';
import { afterTest, counter, errorCount, gauge, hung, report, requests, timings } from './support';

/** Ten seconds of these metrics on each node. Gives a function that reads a view. */
function after(nodes: Record<string, Metric[]>, services: Record<string, string> = {}) {
  const clock = useManualClock();
  afterTest(() => clock.restore());
  const aggregator = new Aggregator();
  for (let second = 0; second < 10; second++) {
    clock.advance(1000);
    for (const node in nodes) {
      aggregator.receive({ ...report(node, nodes[node]!), service: services[node] });
    }
  }
  return (view: string | { type; key; labels }) => {
    const query = new URLSearchParams(typeof view === 'string' ? `view=${view}` : 'view=metric');
    if (typeof view !== 'string') {
      for (const name of ['type', 'key']) query.set(name, view[name]);
      for (const pair of Object.entries(view.labels)) query.append('label', pair.join('='));
    }
    const topic = streamTopic(query, aggregator.maxWindow, { showsSamples: true });
    return JSON.parse([...topic.update(new Reader(aggregator))].join('')).content;
  };
}

const SERVER = { 'server.address': 'db', 'server.port': '5432' };
const POOL = { 'db.client.connection.pool.name': 'db:5432/shop' };
const ROUTE = { 'http.request.method': 'GET', 'http.route': '/a' };
const ROUTE_VIEW = { type: 'histogram', key: 'http.server.request.duration', labels: ROUTE };

const queries = (summary: string, values: number[], labels = {}) =>
  timings('db.client.operation.duration', values, {
    ...SERVER,
    'db.system.name': 'postgresql',
    'db.namespace': 'shop',
    'db.operation.name': 'SELECT',
    'db.query.summary': summary,
    ...labels,
  });
const waits = (values: number[]) => timings('db.client.connection.wait_time', values, POOL);

function pool(used: number, limit: number, waiting: number, labels = POOL): Metric[] {
  const level = (name, value, more = {}) =>
    ({
      ...gauge(`db.client.connection.${name}`, value, { ...labels, ...more }),
      merge: 'sum',
    }) as Metric;
  return [
    level('count', used, { 'db.client.connection.state': 'used' }),
    level('count', limit - used, { 'db.client.connection.state': 'idle' }),
    level('limit', limit),
    level('pending_requests', waiting),
  ];
}

const held = (source: string, count: number, oldest: number): Metric[] =>
  hung(source, count, oldest).map((metric, i) => ({
    ...metric,
    key: `statman.connections.${i === 0 ? 'held' : 'oldest'}`,
    labels: { ...POOL, source },
  }));

const segment = (name: string, seconds: number, calls: number) => [
  timings('http.server.request.breakdown', [seconds], { ...ROUTE, segment: name }),
  counter('http.server.request.breakdown.calls', calls, { ...ROUTE, segment: name }),
];

test('each database and server has one row, which opens just its calls', () => {
  const read = after({
    a: [
      queries('SELECT a', [1, 1]),
      queries('SELECT b', [2]),
      queries('SELECT b', [4], { 'error.type': '42P01' }),
      queries('SELECT a', [1], { 'db.namespace': 'logs' }),
      timings('rpc.client.call.duration', [3], { ...SERVER, 'rpc.system.name': 'grpc' }),
      timings('messaging.client.operation.duration', [2], { 'messaging.system': 'kafka' }),
      timings('http.client.request.duration', [1], { ...SERVER, 'error.type': '404' }),
      timings('rpc.server.call.duration', [9], { 'rpc.method': 'Get' }),
    ],
  });
  const { databases, servers } = read('dependencies');
  expect(databases.rows).toMatchObject([
    { badge: 'postgresql', name: 'db:5432/shop', rate: 4, errors: 0.25, p99: 4, busy: 8 },
    { name: 'db:5432/logs', rate: 1, errors: 0 },
  ]);
  expect(servers.rows).toMatchObject([
    { badge: 'grpc', name: 'db:5432', busy: 3 },
    { badge: 'kafka', name: '(no address)' },
    { badge: 'HTTP', errors: 1 },
  ]);
  for (const { subject, rate, errors } of [...databases.rows, ...servers.rows]) {
    expect(read(subject).found.row).toMatchObject({ rate, errors });
  }
  // Only what the service answers is its traffic.
  expect(read('overview').throughput.headline).toBe(1);
});

test('3,000 servers are cut to those that take the most time', () => {
  const calls = Array.from({ length: 3000 }, (_, i) =>
    timings('http.client.request.duration', [i + 1], { 'server.address': `h${i}` }),
  );
  const { rows, count } = after({ a: calls })('dependencies').servers;
  expect([rows.length, rows[0].name, count]).toEqual([50, 'h2999', 3000]);
});

test('a pool adds up over nodes, and one exhausted node still shows', () => {
  const failures = [
    counter('db.client.connection.timeouts', 1, POOL),
    errorCount('POOL db:5432/shop', 'timeout', 1),
    errorCount('POOL db:5432/shop', 'ECONNREFUSED', 1),
  ];
  const ended = pool(0, 0, 0, { 'db.client.connection.pool.name': 'ended' });
  const read = after({
    a: [...pool(10, 10, 7), waits([1, 2, 2]), ...failures, ...held('GET /a', 2, 30)],
    b: [...pool(1, 10, 0), waits([1]), ...ended, ...held('GET /a', 1, 50), ...held('old', 0, 0)],
    c: [requests('GET', '/a', 200, [1]), ...held('leak', 1, 5)],
  });
  const { pools, held: takers } = read('dependencies');
  expect(pools.rows).toMatchObject([
    { used: 11, limit: 20, waiting: 7, saturation: 1, rate: 4, errors: 0.5, p99: 2 },
  ]);
  expect(takers.rows).toMatchObject([
    { taker: 'GET /a', count: 3, oldest: 50, subject: ROUTE_VIEW },
    { taker: 'leak', subject: pools.rows[0].subject },
  ]);
  expect(read('dependencies&node=b').pools.rows).toMatchObject([{ used: 1, saturation: 0.1 }]);

  const detail = read(pools.rows[0].subject);
  expect(detail.pool).toMatchObject({ pools, held: takers });
  expect(detail.pool.connections.lines.map(({ value }) => value)).toEqual([20, 11, 7]);
  expect([detail.errors.length, detail.found.row.errors]).toEqual([2, null]);
});

test("services' pools stay apart, and a pool shows before any wait has ended", () => {
  const read = after({ a: pool(2, 2, 1), b: pool(1, 4, 0) }, { a: 'shop', b: 'mail' });
  const { rows } = read('dependencies').pools;
  expect(rows).toMatchObject([
    { note: 'shop', saturation: 1, errors: null },
    { note: 'mail', saturation: 0.25 },
  ]);
  expect(read(rows[0].subject).pool.pools.rows).toEqual(rows);
});

test('a kind of query has one row, with its failures and the calls that hang', () => {
  const source = 'DB postgresql SELECT a';
  const read = after({
    a: [
      queries('SELECT a', [2, 2, 2]),
      queries('SELECT a', [2], { 'error.type': '57014' }),
      queries('', [1], { 'db.system.name': 'redis', 'db.operation.name': 'GET' }),
      errorCount(source, '57014', 1),
      ...hung(source, 2, 9),
    ],
  });
  const { rows } = read('operations');
  expect(rows).toMatchObject([
    { badge: 'DB', name: 'postgresql SELECT a', rate: 4, errors: 0.25, hung: { count: 2 } },
    { badge: 'DB', name: 'redis GET', errors: 0 },
  ]);
  expect(read('errors').rows).toMatchObject([{ subject: rows[0].subject }]);
  expect(read(rows[0].subject)).toMatchObject({ hung: { count: 2 }, errors: [{ type: '57014' }] });
});

test("a route's calls are per request of the nodes that have the breakdown on", () => {
  const read = after({
    on: [
      requests('GET', '/a', 200, [10, 10]),
      timings('http.server.request.uncovered', [1, 3], ROUTE),
      ...segment('POOL db:5432/shop', 10, 2),
      ...segment('DB postgresql SELECT a', 4, 24),
      ...segment('HTTP api:443', 2, 1),
      queries('SELECT a', [1]),
      waits([5, 5]),
    ],
    off: [requests('GET', '/a', 200, [50, 50, 50])],
    older: [requests('GET', '/a', 200, [90]), segment('HTTP api:443', 80, 0)[0]!],
  });
  const { segments } = read(ROUTE_VIEW).found;
  expect(segments).toMatchObject([
    { badge: 'POOL', calls: 1, perRequest: 5, share: 0.5 },
    { badge: 'DB', name: 'postgresql SELECT a', calls: 12, perRequest: 2, share: 0.2 },
    { badge: 'HTTP', name: 'api:443', calls: 0.5, perRequest: 1, share: 0.1 },
    { name: 'Outside all calls', calls: null, perRequest: 2, share: 0.2 },
  ]);
  expect(segments.slice(0, 2).map(({ subject }) => read(subject).found.row.rate)).toEqual([2, 1]);
  const keys = read('operations').rows.map(({ subject }) => subject.key);
  expect(keys.filter((key) => /uncovered|breakdown/.test(key))).toEqual([]);
});
