import { once } from 'node:events';
import { connect } from 'node:http2';
import { fixture, freePort, launch, listen, otlpBackEnd, read, REGISTER } from './support/programs';
import { scrape, startServe, until } from './support/programs';

const ROUTED = 'GET 200 /shops/:shop/items/:id = 2';

/** Starts an application with a port for scrapes. */
async function measured(args: string[], env = {}, flags = REGISTER) {
  const port = await freePort();
  const app = launch([...flags, ...args], { STATMAN_PROMETHEUS_PORT: port, ...env });
  return { ...app, url: await app.url(), metrics: `http://127.0.0.1:${port}` };
}

describe('servers', () => {
  test.each([
    ['plain', 'GET 200 = 2'],
    ...['express4', 'express5', 'hiddenExpress', 'fastify', 'koa', 'hono', 'requiredHono'].map(
      (name) => [name, ROUTED],
    ),
    ['tinyHono', ROUTED],
    ['nestExpress', ROUTED],
    ['nestFastify', ROUTED],
    ['instrumented', `shop ${ROUTED}`],
    ['instrumentedHono', `shop ${ROUTED}`],
  ])('%s: each request counts once, from the first on', async (name, series) => {
    const { url, metrics, output } = await measured([fixture('servers.mjs'), name]);
    for (const id of [1, 2]) expect((await read(`${url}/shops/9/items/${id}`)).text).toBe('ok');
    await read(`${metrics}/healthz`);
    expect(await scrape(metrics)).toEqual([series]);
    expect(output.stderr).toBe('');
  });

  test('HTTP/2, with the module loaded twice', async () => {
    const flags = ['--require', '@statman/sdk/register', ...REGISTER];
    const { url, metrics } = await measured([fixture('servers.mjs'), 'http2'], {}, flags);
    const client = connect(url);
    await client.request({ ':path': '/' }).toArray();
    await once(client.destroy() ?? client, 'close');
    expect(await scrape(metrics)).toEqual(['GET 200 = 1']);
  });
});

test('outgoing requests and the runtime are measured, and exports are not', async () => {
  const backEnd = await otlpBackEnd();
  const env = { ...backEnd.env, OTEL_METRIC_EXPORT_INTERVAL: '1000' };
  const { url, metrics } = await measured([fixture('processes.js'), 'caller'], env);
  await read(url);
  await until(() => backEnd.requests() === 2);
  expect(await scrape(metrics, 'http_client_request_duration_seconds_count')).toEqual([
    `GET 200 127.0.0.1 ${new URL(url).port} = 1`,
  ]);
  expect(await scrape(metrics, 'process_memory_usage_bytes')).toHaveLength(1);
});

test.each([[REGISTER], [['--require', '@statman/sdk/register']]])(
  'a worker thread has its server and its runtime measured (%j)',
  async (flags) => {
    const { url, metrics } = await measured([fixture('processes.js'), 'thread'], {}, flags);
    await read(url);
    await until(async () => (await scrape(metrics)).length > 0);
    expect(await scrape(metrics)).toEqual(['GET 200 = 1']);
    await until(async () => {
      const delays = await scrape(metrics, 'nodejs_eventloop_delay_seconds_count');
      return delays.some((series) => series.startsWith('worker-'));
    });
  },
);

describe('a cluster', () => {
  test('has one port with the total of its workers, and a name for each', async () => {
    const env = { STATMAN_NODE: 'web' };
    const { url, metrics, output } = await measured([fixture('processes.js'), 'cluster'], env);
    for (let i = 0; i < 6; i++) await read(url);
    await until(async () => (await scrape(metrics))[0] === 'GET 200 = 6');
    await until(async () => (await scrape(metrics, 'process_memory_usage_bytes')).length === 3);
    expect(output.stderr).toBe('');
  });

  test.each([
    ['primary', 'cluster'],
    ['group', 'cluster'],
    ['primary', 'clusterWithStuckWorker'],
  ])('exports the last requests when its %s is ended (%s)', async (whom, program) => {
    const backEnd = await otlpBackEnd();
    const app = launch([...REGISTER, fixture('processes.js'), program], backEnd.env);
    const url = await app.url();
    for (let i = 0; i < 6; i++) await read(url);
    process.kill(whom === 'group' ? -app.child.pid! : app.child.pid!, 'SIGTERM');
    expect(await app.ended).toMatchObject({ signal: 'SIGTERM', stderr: '' });
    expect(backEnd.requests()).toBe(6);
  });
});

describe('ports', () => {
  test('a child process that inherits them runs, and says nothing', async () => {
    const port = await freePort();
    const env = { STATMAN_DASHBOARD_PORT: port };
    const { output, metrics } = await measured([fixture('processes.js'), 'parentOfScript'], env);
    expect(output).toMatchObject({ stdout: expect.stringMatching(/^the script ran/), stderr: '' });
    expect((await read(`http://127.0.0.1:${port}`)).text).toMatch(/^<!doctype html>/);
    expect((await read(`${metrics}/metrics`)).status).toBe(200);
  });

  test('a child that serves requests which no port shows says so', async () => {
    const { url, output } = await measured([fixture('processes.js'), 'parentOfServer']);
    expect((await read(url)).text).toBe('ok');
    await until(() => output.stderr.includes('use "statman run" or STATMAN_URL'));
  });

  test('npm leaves them to the application that it starts', async () => {
    const port = await freePort();
    const env = { NODE_OPTIONS: REGISTER.join(' '), STATMAN_PROMETHEUS_PORT: port };
    const args = ['exec', '--offline', '-c', `node ${fixture('servers.mjs')} plain`];
    await read(await launch(args, env, { program: 'npm' }).url());
    expect(await scrape(`http://127.0.0.1:${port}`)).toEqual(['GET 200 = 1']);
  });

  test.each([
    ['in use', async () => (await listen()).port, 'the port is in use'],
    ['no number', () => 'http', 'STATMAN_DASHBOARD_PORT must be a whole number'],
  ])('one that is %s is a warning, and costs nothing else', async (_name, port, warning) => {
    const env = { STATMAN_DASHBOARD_PORT: await port() };
    const { url, metrics, output } = await measured([fixture('servers.mjs'), 'plain'], env);
    await read(url);
    expect(await scrape(metrics)).toEqual(['GET 200 = 1']);
    await until(() => output.stderr.includes(warning));
  });
});

test.each([
  [{ STATMAN_URL: 'nowhere' }, 'nothing is reported: STATMAN_URL'],
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: 'no where' }, 'OTEL_EXPORTER_OTLP_ENDPOINT'],
  [{ STATMAN_DASHBOARD_PORT: '0', STATMAN_PROMETHEUS_PORT: '0' }, /^$/],
])('a script ends by itself with %j', async (env, warning) => {
  const ending = await launch([...REGISTER, fixture('processes.js'), 'script'], env).ended;
  expect(ending).toMatchObject({ code: 0, stdout: 'the script ran\n' });
  expect(ending.stderr).toMatch(warning);
});

describe('on a signal', () => {
  async function end(flags: string[], way: string, signal: NodeJS.Signals, env = {}) {
    const app = launch([...flags, fixture('signals.js'), way, signal], env);
    await read(await app.url());
    if (!way.includes('itself')) app.child.kill(signal);
    const ending = await app.ended;
    return { ...ending, stdout: ending.stdout.replace(/^port \d+\n/, '') };
  }

  test.each([
    ['no handler', 'SIGTERM'],
    ['no handler', 'SIGINT'],
    ['exits at once', 'SIGTERM'],
    ['exits at once', 'SIGINT'],
    ['closes its server', 'SIGTERM'],
    ['raises the signal again', 'SIGTERM'],
    ['ends only if its handler is the only one', 'SIGINT'],
    ['throws', 'SIGTERM'],
    ['signals itself as its last act', 'SIGTERM'],
  ] as const)('it exports, and ends as it would have: %s, %s', async (way, signal) => {
    const backEnd = await otlpBackEnd();
    expect(await end(REGISTER, way, signal, backEnd.env)).toEqual(await end([], way, signal));
    expect(backEnd.requests()).toBe(1);
  });

  test('a process that the signal ends has left, and has not gone silent', async () => {
    const { url } = await startServe();
    const { signal } = await end(REGISTER, 'no handler', 'SIGTERM', { STATMAN_URL: url });
    expect(signal).toBe('SIGTERM');
    expect(JSON.parse((await read(`${url}/api/nodes`)).text).nodes).toMatchObject([{ left: true }]);
    expect(await scrape(url)).toEqual(['GET 200 = 1']);
  });

  test('a handler that was there before it still waits for the export', async () => {
    const backEnd = await otlpBackEnd();
    const earlier = ['--import', 'data:text/javascript,process.on("SIGTERM",()=>process.exit(5))'];
    const { code } = await end([...earlier, ...REGISTER], 'no handler', 'SIGTERM', backEnd.env);
    expect([code, backEnd.requests()]).toEqual([5, 1]);
  });

  test('a back end that never answers does not keep it', async () => {
    const env = { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${(await listen()).port}` };
    expect((await end(REGISTER, 'no handler', 'SIGTERM', env)).signal).toBe('SIGTERM');
  });

  test('with nowhere to send to, even a process that is stuck ends', async () => {
    const app = launch([...REGISTER, '-e', 'fs.writeSync(1, "port 1\\n"); for (;;);']);
    await app.url();
    app.child.kill('SIGTERM');
    expect((await app.ended).signal).toBe('SIGTERM');
  });
});
