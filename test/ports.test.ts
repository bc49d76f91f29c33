import { configure, incr } from '@statman/core';
import { reset } from '@statman/core/testing';
import { start, type StartOptions, type Statman } from '../src';
import { freePort, listen, read, scrape } from './support/programs';

const original = process.env;
const warnings: string[] = [];
let statman: Statman | undefined;

beforeEach(() => {
  reset();
  configure({ onWarning: ({ message }) => warnings.push(message) });
});
afterEach(async () => {
  await statman?.stop();
  process.env = original;
  expect(warnings.splice(0)).toEqual([]);
});

async function startWith(env: object, options: StartOptions = {}) {
  process.env = { ...original, ...env };
  return (statman = await start({ runtime: false, ...options }));
}

const statusOf = async (url: string) =>
  (await read(url).catch(({ code }) => ({ status: code }))).status;

test('prometheus.port serves /metrics and /healthz alone, on loopback, until stop()', async () => {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const { stop } = await startWith({}, { prometheus: { port, labels: { app: 'shop' } } });
  incr('hits');
  expect(await scrape(url, 'hits_total')).toEqual(['shop = 1']);
  const paths = ['/healthz', '/metrics?a', '/', '/api/summary', '/metricsx'];
  const statuses = await Promise.all(paths.map((path) => statusOf(url + path)));
  expect(statuses).toEqual([200, 200, 404, 404, 404]);
  // Another address of this machine's own loopback, which a wildcard would take too.
  expect(await statusOf(`http://127.0.0.2:${port}/metrics`)).toBe('ECONNREFUSED');
  await stop();
  expect(await statusOf(`${url}/metrics`)).toBe('ECONNREFUSED');
});

test('prometheus.gzip compresses what metrics.fetch answers, beside a dashboard too', async () => {
  const { metrics } = await startWith({}, { dashboard: { port: 0 }, prometheus: { gzip: true } });
  const request = new Request('http://localhost/', { headers: { 'accept-encoding': 'gzip' } });
  const response = await metrics.fetch(request);
  expect(response.headers.get('content-encoding')).toBe('gzip');
  await response.arrayBuffer();
});

test('the variables switch both servers on, and a second start() changes nothing', async () => {
  const [dashboard, port] = [await freePort(), await freePort()];
  const { url } = await startWith({
    STATMAN_DASHBOARD_PORT: String(dashboard),
    STATMAN_PROMETHEUS_PORT: String(port),
    STATMAN_PROMETHEUS_HOST: '127.0.0.2',
  });
  await start({ runtime: false });
  expect(url).toBe(`http://127.0.0.1:${dashboard}`);
  expect(await statusOf(`http://127.0.0.2:${port}/metrics`)).toBe(200);
});

test('the quotes that docker --env-file leaves do not count, and a token is taken with them too', async () => {
  const { url, reporter, aggregator } = await startWith({
    STATMAN_DASHBOARD_PORT: '"0"',
    STATMAN_SERVICE: " 'shop' ",
    STATMAN_NODE: '"a" or "b"',
    STATMAN_URL: '""',
    STATMAN_TOKEN: '"secret"',
  });
  await reporter.flush();
  expect(aggregator.nodes()).toMatchObject([{ node: '"a" or "b"', service: 'shop' }]);
  const statusWith = async (token: string) => {
    const headers = { authorization: `Bearer ${token}` };
    return (await fetch(`${url}/metrics`, { method: 'HEAD', headers })).status;
  };
  const tokens = ['secret', '"secret"', '"secret', '""'];
  expect(await Promise.all(tokens.map(statusWith))).toEqual([200, 200, 401, 401]);
});

test('an option wins over its variable, and the address of a Kubernetes service is no port', async () => {
  const env = { STATMAN_DASHBOARD_PORT: 'bad', STATMAN_PROMETHEUS_PORT: 'tcp://127.0.0.1:9464' };
  expect((await startWith(env, { dashboard: false })).url).toBeUndefined();
  expect((await startWith(env, { dashboard: { port: 0 } })).url).toMatch(/^http:/);
});

test('a later start() can add the port; one that is in use rejects', async () => {
  await startWith({});
  await expect(start({ prometheus: { port: (await listen()).port } })).rejects.toThrow(
    /^statman: \/metrics cannot listen .* the port is in use/,
  );
  const port = await freePort();
  await start({ prometheus: { port } });
  expect(await statusOf(`http://127.0.0.1:${port}/metrics`)).toBe(200);
});

test.each(['STATMAN_DASHBOARD_PORT', 'STATMAN_PROMETHEUS_PORT'])(
  'a bad %s is named',
  async (name) => {
    await expect(startWith({ [name]: '80a' })).rejects.toThrow(`${name} must be a whole number`);
  },
);
