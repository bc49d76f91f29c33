import { Aggregator } from '@statman/aggregator';
import { quantile } from '@statman/core';
import { counter, gauge, get, report, serve, timings } from './support';

async function twoNodes(options = {}) {
  const dashboard = await serve(options);
  dashboard.aggregator.receive(
    report('a', [
      counter('hits', 3, { route: '/x' }),
      gauge('depth', 7),
      timings('db.query', [1, 2, 3]),
    ]),
  );
  dashboard.aggregator.receive(
    report('b', [
      counter('hits', 5, { route: '/x' }),
      counter('hits', 1, { route: 'a=b' }),
      timings('db.query', [10, 20]),
      timings('db.idle', []),
    ]),
  );
  return dashboard;
}

test('the summary merges nodes, and has the fields of a histogram flat on its row', async () => {
  const { url } = await twoNodes();
  const { json, headers } = await get(`${url}/api/summary?window=60`);
  expect(headers['cache-control']).toContain('no-store');
  expect(json.metrics).toHaveLength(5);
  expect(json.metrics).toContainEqual({
    key: 'hits',
    type: 'counter',
    labels: { route: '/x' },
    value: 8,
    rate: expect.closeTo(8, 0),
    nodes: ['a', 'b'],
  });
  expect(json.metrics).toContainEqual(expect.objectContaining({ key: 'depth', value: 7 }));
  const [busy, idle] = ['db.query', 'db.idle'].map((key) =>
    json.metrics.find((row) => row.key === key),
  );
  expect(busy).toMatchObject({ unit: 's', observations: 5, min: 1, median: 3, p99: 20, sum: 36 });
  expect(busy).not.toHaveProperty('value');
  expect(idle).toMatchObject({ observations: 0, median: null, rate: 0 });
  expect(Object.keys(idle).sort()).toEqual(Object.keys(busy).sort());
});

test.each([
  ['merged=false&key=db.query', ['a db.query', 'b db.query']],
  ['key=depth&key=db.idle', ['a depth', 'b db.idle']],
  ['prefix=db.', ['a,b db.query', 'b db.idle']],
  ['type=gauge', ['a depth']],
  ['label=route=a=b', ['b hits']],
  ['type=counter&node=a', ['a hits']],
  ['node=nobody', []],
])('%s chooses rows', async (query, expected) => {
  const { url } = await twoNodes();
  const { json } = await get(`${url}/api/summary?${query}`);
  expect(json.metrics.map((row) => `${row.node ?? row.nodes} ${row.key}`)).toEqual(expected);
});

test('raw rows hold tables that core can read', async () => {
  const { url } = await twoNodes();
  const { json } = await get(`${url}/api/raw?key=db.query`);
  expect(quantile(json.metrics[0].value, 0.8)).toBe(10);
});

test('keys and nodes', async () => {
  const { url } = await twoNodes();
  expect((await get(`${url}/api/keys`)).json).toEqual({
    keys: ['db.idle', 'db.query', 'depth', 'hits'],
  });
  expect((await get(`${url}/api/nodes`)).json.nodes).toMatchObject([
    { node: 'a', stale: false },
    { node: 'b', series: 4 },
  ]);
});

test('/metrics serves the totals of all nodes, or another source', async () => {
  const { url } = await twoNodes();
  expect((await get(`${url}/metrics`)).text).toContain('hits_total{route="/x"} 8\n');
  const other = await twoNodes({
    source: () => [gauge('own', 1)],
    prometheus: { labels: { job: 'x' } },
  });
  const { text } = await get(`${other.url}/metrics`);
  expect(text).toContain('own{job="x"} 1\n');
  expect(text).not.toContain('hits');
});

test('a bad parameter gets a 400 that names it', async () => {
  const { url } = await serve();
  const cases = [
    ...['abc', '0', '-1', '1.5', '1e2', '301', '', '1&window=2'].map((text) => [
      `summary?window=${text}`,
      'window',
    ]),
    ['raw?type=timer', 'type'],
    ['raw?label=route', 'label'],
    ['summary?merged=yes', 'merged'],
    ['summary?widnow=5', 'widnow'],
    [`summary?node=${'n'.repeat(300)}`, 'node'],
    ['keys?window=5', 'window'],
    ['stream?window=x', 'window'],
    ['stream?view=x', 'view'],
    ['stream?view=counters&sort=x', 'sort'],
    ['stream?view=metric', 'key'],
  ];
  for (const [path, name] of cases) {
    const { status, json } = await get(`${url}/api/${path}`);
    expect([path, status, json.error]).toEqual([path, 400, expect.stringContaining(name!)]);
  }
});

test('other paths and methods are refused', async () => {
  const { url } = await serve();
  expect((await get(`${url}/api/nothing`)).status).toBe(404);
  expect(await get(`${url}/api/summary`, { method: 'DELETE' })).toMatchObject({
    status: 405,
    headers: { allow: 'GET, HEAD' },
  });
  expect(await get(`${url}/api/stream`, { method: 'HEAD' })).toMatchObject({ status: 200 });
});

test('the default window fits a short aggregator', async () => {
  const { url } = await serve({}, new Aggregator({ maxWindow: 10 }));
  expect((await get(`${url}/api/summary`)).json).toEqual({ window: 10, metrics: [] });
});

test('10,000 series come whole, read a few at a time over many turns of the event loop', async () => {
  const { url, aggregator } = await serve();
  aggregator.receive(
    report(
      'a',
      Array.from({ length: 10_000 }, (_, i) => timings('t', [i + 1], { id: `${i}` })),
    ),
  );
  const rowsByTurn: number[] = [0];
  const read = aggregator.mergedWindow.bind(aggregator);
  jest.spyOn(aggregator, 'mergedWindow').mockImplementation((...args) => {
    const rows = read(...args);
    rowsByTurn[rowsByTurn.length - 1]! += rows.length;
    setImmediate(() => rowsByTurn.push(0));
    return rows;
  });
  const { json } = await get(`${url}/api/summary`);
  expect(new Set(json.metrics.map((row) => row.labels.id)).size).toBe(10_000);
  expect(json.metrics).toHaveLength(10_000);
  expect(Math.max(...rowsByTurn)).toBeLessThanOrEqual(4000);
});
