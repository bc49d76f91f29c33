import { api, program } from './support/deployments';
import { COMMAND, launch, listen, otlpBackEnd, read, scrape } from './support/programs';
import { startServe, until } from './support/programs';

const QUIETLY = { code: 0, stderr: '' };

test.each([{}, { aggregator: false }])('a fork repeats no report, with %j', async (options) => {
  // The first report is yet to be made, is being made, or has been made.
  const runs = [0, 25, 300].map((DELAY) =>
    program('fork', { DELAY }, { ...options, interval: 20 }),
  );
  for (const { ended } of runs) expect(await ended).toMatchObject({ ...QUIETLY, stdout: '5000\n' });
});

test('without windows, a late fork finds the totals of all that was exported before it', async () => {
  const ended = await program('lateFork', {}, { aggregator: false, interval: 20 }).ended;
  expect(ended).toMatchObject(QUIETLY);
  const { recorded, ...seen } = JSON.parse(ended.stdout);
  expect(seen).toEqual({ exported: recorded, count: recorded, sum: 2 * recorded });
});

test("workers that inherit their primary's name are nodes of their own", async () => {
  const serve = await startServe();
  const env = { STATMAN_NODE: 'web-1', STATMAN_URL: serve.url };
  const app = program('gauges', env, { dashboard: { port: 0 }, interval: 200 });
  for (const url of [await app.printed(/^(http\S+)\n/), serve.url]) {
    await until(async () => (await scrape(url, 'connections')).length === 3);
    expect(await scrape(url, 'connections')).toEqual([1, 2, 3].map((id) => `web-1/${id} = 10`));
    await until(async () => (await api(url, 'nodes')).nodes.length === 4);
  }
});

test("a stopping primary waits for its workers' reports to reach a slow URL", async () => {
  const serve = await startServe();
  const { port } = await listen(async (request, response) => {
    const body = Buffer.concat(await request.toArray());
    await new Promise((resolve) => setTimeout(resolve, 300));
    // As a proxy does, it gives up on a client that has gone.
    if (request.socket.destroyed) return;
    const headers = { 'content-type': request.headers['content-type']! };
    const { status } = await fetch(`${serve.url}/api/reports`, { method: 'POST', headers, body });
    response.writeHead(status).end();
  });
  // The primary pushes nothing, and so has nothing of its own to wait for.
  const env = { WORKERS_URL: `http://127.0.0.1:${port}` };
  expect(await program('stopPrimary', env, { interval: 60_000 }).ended).toMatchObject(QUIETLY);
  expect(await scrape(serve.url, 'hits_total')).toEqual([' = 200']);
});

test("push repeats nothing when it moves to the dashboard's thread and back", async () => {
  const { url } = await startServe();
  expect(await program('restarts', { STATMAN_URL: url }).ended).toMatchObject(QUIETLY);
  expect(await scrape(url, 'hits_total')).toEqual([' = 6']);
  expect((await api(url, 'summary?key=sizes&window=300')).metrics).toMatchObject([
    { observations: 6 * 70_001, sum: 6 * 71_000 },
  ]);
});

test('two services stay apart in /metrics and in forwarded OTLP', async () => {
  const forwarded = {};
  const { env } = await otlpBackEnd(({ name, resource: { 'service.name': service }, amount }) => {
    if (name === 'call.duration') forwarded[service] = (forwarded[service] ?? 0) + amount;
  });
  const serve = await startServe(['--port', '0', '--export', 'otlp'], env);
  const common = { STATMAN_URL: serve.url, STATMAN_NODE: 'host', UNIT: 's', VALUE: 1 };
  const runs = [
    program('calls', { ...common, CALLS: 1, STATMAN_SERVICE: 'other' }, { service: 'shop' }),
    program('calls', { ...common, CALLS: 2, STATMAN_SERVICE: 'shop', OTEL_SERVICE_NAME: 'other' }),
    program('calls', { ...common, CALLS: 5, OTEL_SERVICE_NAME: 'mail' }),
    program('calls', { ...common, CALLS: 7 }),
  ];
  for (const { ended } of runs) expect(await ended).toMatchObject(QUIETLY);
  const counts = await scrape(serve.url, 'call_duration_seconds_count');
  expect(counts).toEqual([' = 7', 'mail = 5', 'shop = 3']);
  expect((await read(`${serve.url}/metrics`)).text).toContain('_count{service="shop"} 3');
  serve.child.kill('SIGTERM');
  expect(await serve.ended).toMatchObject(QUIETLY);
  expect(forwarded).toEqual({ shop: 3, mail: 5, 'unknown_service:node': 7 });
});

test('a deploy from ms to s is never added up', async () => {
  const { url } = await startServe();
  await program('calls', { STATMAN_URL: url, UNIT: 'ms', VALUE: 200, CALLS: 30 }).ended;
  await program('calls', { STATMAN_URL: url, UNIT: 's', VALUE: 0.2, CALLS: 10 }).ended;
  expect((await api(url, 'summary?key=call.duration')).metrics).toMatchObject([
    { unit: 'ms', p99: 200, observations: 30 },
    { unit: 's', p99: expect.closeTo(0.2), observations: 10 },
  ]);
  expect(await scrape(url, 'call_duration_seconds_count')).toEqual([' = 10']);
  expect(await scrape(url, 'call_duration_milliseconds_count')).toEqual([' = 30']);
  const { stdout } = await launch([COMMAND, 'top', url]).ended;
  expect(stdout.match(/^call\.duration \{in m?s\} .* 200 ms +200 ms/gm)).toHaveLength(2);
});
