import { COMMAND, fixture, freePort, launch, listen, otlpBackEnd, read } from './support/programs';
import { REGISTER, scrape, startServe, until } from './support/programs';

// Under the preload, what an application says for itself wins.

const REQUIRE = ['--require', '@statman/sdk/register'];
const APP = fixture('own-start.js');
const TOKEN = 'secret';

const at = (port: number) => `http://127.0.0.1:${port}`;
const get = (url: string) => fetch(url, { headers: { authorization: `Bearer ${TOKEN}` } });
const api = async (url: string, route: string) =>
  JSON.parse(await (await get(`${url}/api/${route}`)).text());
const script = (code: string, env = {}, flags = REQUIRE) => launch([...flags, '-e', code], env);

async function total(url: string, name = 'hits_total') {
  const page = await get(`${url}/metrics`).then((response) => response.text(), String);
  const samples = [...page.matchAll(new RegExp(`^${name}(?:\\{.*\\})? (\\S+)$`, 'gm'))];
  return samples.reduce((sum, [, value]) => sum + Number(value), 0);
}

const reaches = (url: string, hits: number) => until(async () => (await total(url)) >= hits);

async function hitsBackEnd() {
  const byService: Record<string, number> = {};
  const { env } = await otlpBackEnd(({ name, amount, resource: { 'service.name': service } }) => {
    if (name === 'hits') byService[service] = (byService[service] ?? 0) + amount;
  });
  return { env, byService, hits: () => Object.values(byService).reduce((a, b) => a + b, 0) };
}

function drive(app: ReturnType<typeof launch>) {
  const start = (options: object) => app.child.stdin.write(`${JSON.stringify(options)}\n`);
  async function stop() {
    app.child.stdin.write('\n');
    expect((await app.ended).stderr).not.toContain('Warning');
    return JSON.parse(await app.printed(/^tally (.*)\n/m));
  }
  return { ...app, start, stop, started: () => app.printed(/^started (\S+)\n/m) };
}

test.each([
  { workers: 0, isLate: false, thread: false, movesPush: false },
  { workers: 0, isLate: true, thread: false, movesPush: true },
  { workers: 0, isLate: true, thread: true, movesPush: false },
  { workers: 2, isLate: true, thread: false, movesPush: false },
  { workers: 2, isLate: true, thread: true, movesPush: true },
])('its options take effect, and every receiver gets each hit once: %j', async (way) => {
  const { workers, isLate, thread, movesPush } = way;
  const processes = workers + 1;
  const [first, second, otlp] = await Promise.all([startServe(), startServe(), hitsBackEnd()]);
  const [dashboard, scrapes] = [await freePort(), await freePort()];
  const options = {
    service: 'shop',
    node: 'web',
    interval: 200,
    runtime: false,
    aggregator: { maxWindow: 600 },
    dashboard: { token: TOKEN, thread },
    prometheus: { labels: { zone: 'a' } },
    exporters: ['tally'],
    ...(movesPush && { push: { url: second.url } }),
  };
  const app = drive(
    launch([...REQUIRE, APP, ...(isLate ? [] : [JSON.stringify(options)])], {
      ...otlp.env,
      WORKERS: workers,
      STATMAN_URL: first.url,
      STATMAN_DASHBOARD_PORT: dashboard,
      STATMAN_PROMETHEUS_PORT: scrapes,
    }),
  );
  if (isLate) {
    await Promise.all([reaches(first.url, processes), reaches(at(dashboard), processes)]);
    app.start(options);
  }
  const url = await app.started();
  expect([url, (await read(`${url}/api/summary`)).status]).toEqual([at(dashboard), 401]);

  const hits = 11 * processes;
  const pushed = movesPush ? second.url : first.url;
  await Promise.all([reaches(url, hits), reaches(pushed, hits)]);
  expect(await scrape(at(scrapes), 'hits_total')).toEqual([`a = ${hits}`]);
  expect(await total(url)).toBe(hits);
  expect((await api(url, 'summary?key=hits&window=600')).metrics).toMatchObject([{ value: hits }]);
  for (const each of [url, pushed]) {
    expect(await total(each, 'open')).toBe(2 * processes);
    const live = (await api(each, 'nodes')).nodes.filter(({ stale }) => !stale);
    const named = { node: expect.stringMatching(/^web/), interval: 200 };
    expect(live).toMatchObject(Array(processes).fill(named));
  }
  if (!thread) expect(await total(url, 'process_memory_usage_bytes')).toBe(0);

  expect(await app.stop()).toMatchObject({ hits, open: 2 * processes });
  expect(await total(pushed)).toBe(hits);
  expect(await total(first.url)).toBe(movesPush ? processes : hits);
  expect(otlp.byService).toEqual({ shop: hits });
});

test.each([0, 2])('its own OTLP exporter takes over, with %d workers', async (WORKERS) => {
  const [otlp, port] = [await hitsBackEnd(), await freePort()];
  const app = drive(
    launch([...REGISTER, APP], { ...otlp.env, WORKERS, STATMAN_DASHBOARD_PORT: port }),
  );
  await until(async () => {
    const summary = await api(at(port), 'summary?key=hits').catch(() => undefined);
    return summary?.metrics[0]?.value === WORKERS + 1;
  });
  app.start({ exporters: ['otlp', 'tally'] });
  expect(await app.started()).toBe(at(port));
  expect((await app.stop()).depth).toBeGreaterThanOrEqual(3);
  expect(otlp.hits()).toBe(11 * (WORKERS + 1));
});

test('a start that fails leaves all as it was, and the next loses nothing', async () => {
  const [serve, port, taken] = await Promise.all([startServe(), freePort(), listen()]);
  const env = { STATMAN_URL: serve.url, STATMAN_DASHBOARD_PORT: port };
  const app = drive(launch([...REGISTER, APP], env));
  await reaches(serve.url, 1);
  app.start({ push: false, node: 'web', dashboard: { port: taken.port }, exporters: ['tally'] });
  expect(await app.printed(/^failed (\w+)\n/m)).toBe('EADDRINUSE');
  expect(await scrape(at(port), 'hits_total')).toEqual([' = 1']);
  const heard = async () => (await api(serve.url, 'nodes')).nodes[0].lastHeard;
  const before = await heard();
  await until(async () => (await heard()) > before);
  app.start({ dashboard: false, exporters: ['tally'] });
  expect(await app.started()).toBe('undefined');
  await expect(read(at(port))).rejects.toThrow('ECONNREFUSED');
  expect([(await app.stop()).hits, await total(serve.url)]).toEqual([11, 11]);
});

describe('under statman run', () => {
  async function run() {
    const port = await freePort();
    const app = drive(launch([COMMAND, 'run', 'node', APP], { STATMAN_DASHBOARD_PORT: port }));
    await reaches(at(port), 1);
    return { ...app, url: at(port) };
  }

  test("url is the command's dashboard, which gets the application's names", async () => {
    const app = await run();
    app.start({ service: 'shop', push: false });
    expect(await app.started()).toBe(app.url);
    expect(await scrape(app.url, 'hits_total')).toEqual([' = 1', 'shop = 10']);
  });

  test("the command's dashboard gives up its port, and takes the token", async () => {
    const app = await run();
    app.start({ dashboard: { token: TOKEN } });
    expect(await app.started()).toBe(app.url);
    const moved = await app.printed(/dashboard is at [^]*dashboard is at (\S+)\n/);
    for (const url of [app.url, moved]) {
      expect([(await read(`${url}/metrics`)).status, await total(url)]).toEqual([401, 11]);
    }
  });
});

describe('the port variables', () => {
  const START = `require('@statman/sdk').start`;

  test.each([
    `${START}({ prometheus: { port: Number(process.env.STATMAN_PROMETHEUS_PORT) } })`,
    `${START}({ prometheus: { host: '127.0.0.1' } })`,
    `http.createServer(require('@statman/sdk').prometheusHandler())
       .listen(process.env.STATMAN_PROMETHEUS_PORT, '127.0.0.1')`,
  ])('stay for the application: %s', async (code) => {
    for (const flags of [REQUIRE, [COMMAND, 'run', '--port', '0', 'node']]) {
      const port = await freePort();
      const program = `process.stdin.once('data', async () => {
        await ${code};
        require('@statman/sdk').incr('hits');
      }).resume()`;
      const app = script(program, { STATMAN_PROMETHEUS_PORT: port }, flags);
      await until(() => total(at(port), 'process_memory_usage_bytes'));
      app.child.stdin.write('go');
      await reaches(at(port), 1);
      expect(app.output.stderr).not.toMatch(/Warning|Error/);
    }
  });

  test('a child that calls start does not fight for them', async () => {
    const [port, scrapes] = [await freePort(), await freePort()];
    const child = `${START}().then(({ url }) => console.log(url))`;
    const parent = `child_process.spawn('node', ['-e', process.env.CHILD], { stdio: 'inherit' })`;
    const env = { STATMAN_DASHBOARD_PORT: port, STATMAN_PROMETHEUS_PORT: scrapes, CHILD: child };
    const { ended } = script(parent, { ...env, NODE_OPTIONS: REQUIRE.join(' ') }, []);
    expect(await ended).toMatchObject({ code: 0, stdout: `${at(port)}\n`, stderr: '' });
  });
});

test.each([
  ['a job that ends at once', 0, 0],
  ['a service that has reported', 1200, 900],
])('variables that are set after the preload work in %s', async (_name, before, after) => {
  const [serve, otlp] = await Promise.all([startServe(), hitsBackEnd()]);
  const late = { ...otlp.env, STATMAN_URL: serve.url, STATMAN_MEMORY_MB: '64' };
  const { stderr } = await script(`
    require('@statman/sdk').incr('hits', 5);
    setTimeout(() => Object.assign(process.env, ${JSON.stringify(late)}), ${before});
    setTimeout(() => require('@statman/sdk').incr('hits'), ${before + after});`).ended;
  expect([await total(serve.url), otlp.hits()]).toEqual([6, 6]);
  expect(stderr).toContain('STATMAN_MEMORY_MB is ignored: it was set after');
});

test('series that a synchronous main module removes are exported', async () => {
  const otlp = await hitsBackEnd();
  const code = `const { incr, remove } = require('@statman/sdk');
    for (let i = 0; i < 1400; i++) incr('hits', 10), remove('hits');`;
  await script(code, otlp.env).ended;
  expect(otlp.hits()).toBe(14_000);
});

test.each([
  [{ OTEL_METRICS_EXPORTER: 'Prometheus' }, { scraped: true, exported: 0 }, /^$/],
  [{ OTEL_METRICS_EXPORTER: 'prometheus, OTLP' }, { scraped: true, exported: 1 }, /^$/],
  [{ OTEL_METRICS_EXPORTER: 'console,otlp' }, { scraped: false, exported: 1 }, /OTEL_METRICS_EXP/],
  [{ OTEL_METRICS_EXPORTER: 'none' }, { scraped: false, exported: 0 }, /OTEL_METRICS_EXP/],
  [
    { OTEL_METRICS_EXPORTER: 'prometheus,otlp', OTEL_SDK_DISABLED: 'TRUE' },
    { scraped: false, exported: 0 },
    /^$/,
  ],
])('with %j', async (env, result, warning) => {
  const [otlp, port] = [await hitsBackEnd(), await freePort()];
  const code = `require('@statman/sdk').incr('hits');
    setImmediate(() => fetch('${at(port)}/metrics').then((one) => one.text(), String).then(console.log))`;
  const all = { ...otlp.env, ...env, OTEL_EXPORTER_PROMETHEUS_PORT: port };
  const { stdout, stderr } = await script(code, all).ended;
  expect({ scraped: stdout.includes('hits_total 1'), exported: otlp.hits() }).toEqual(result);
  expect(stderr).toMatch(warning);
});
