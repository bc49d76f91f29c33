import { execFile } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { promisify } from 'node:util';
import * as core from '@statman/core';
import { transformSync } from 'esbuild';
import { ROOT } from '../../../test/support/run-node';
import { CustomExporter, type CustomOptions } from '../src';
import { counterOf, dropped, gaugeOf, histogramOf, isolate } from './support/metrics';
import { ONE_TO_HUNDRED, send } from './support/metrics';
import { httpServer, listen, stopped, temporaryDirectory, until } from './support/servers';

const warnings = isolate();

const manual = readFileSync(join(ROOT, 'docs/reference/exporters.md'), 'utf8');
const [, sample] = /```ts\n(import \{ CustomExporter[^]*?)```/.exec(manual)!;
const EXAMPLE = transformSync(sample!, { loader: 'ts', format: 'cjs' }).code;

/** The manual's file, as it stands there. */
function example(url: string): CustomExporter {
  const module = { exports: {} as Record<string, (url: string) => CustomExporter> };
  new Function('module', 'require', EXAMPLE)(module, () => ({ ...core, CustomExporter }));
  return stopped(module.exports.jsonLinesExporter!(url));
}

const recordsOf = (requests: { body: Buffer }[]) =>
  requests.flatMap(({ body }) => String(body).split('\n')).map((line) => JSON.parse(line));
const counters = (count: number) =>
  Array.from({ length: count }, (_, i) => counterOf('hits', i + 1, { i: `é${i}` }));

describe("the manual's example", () => {
  test('sends every type, and only what has changed', async () => {
    const { url, requests } = await httpServer();
    const exporter = example(url);
    const labels = { route: '/日\n"😀' };
    const depth = gaugeOf('depth', 0.5);
    const metrics = [counterOf('hits', 3, labels), histogramOf('size', ONE_TO_HUNDRED), depth];
    await send(exporter, metrics, { end: 5000 });
    await send(exporter, [counterOf('hits', 2, labels), depth], { end: 6000 });
    expect(recordsOf(requests)).toMatchObject([
      { key: 'hits', type: 'counter', labels, node: 'web-1', time: 5000, value: 3 },
      { key: 'size', type: 'histogram', observations: 100, sum: 5050, p99: 99 },
      { key: 'depth', type: 'gauge', value: 0.5 },
      { key: 'hits', time: 6000, value: 2 },
      { key: 'depth', value: 0.5 },
    ]);
  });

  test('delivers each record once and in order, through an outage and a size limit', async () => {
    const taken: { body: Buffer }[] = [];
    const outage = ['hang up', { status: 503 }, { status: 429 }] as const;
    const { url } = await httpServer((request, index) => {
      if (outage[index]) return outage[index];
      if (recordsOf([request]).length > 600) return { status: 413 };
      taken.push(request);
      return { status: 204 };
    });
    await send(example(url), counters(2500));
    await until(() => taken.length === 5);
    expect(recordsOf(taken).map(({ value }) => value)).toEqual(counters(2500).map((m) => m.value));
    expect(dropped()).toBe(0);
  });

  test('waits as long as Retry-After asks', async () => {
    const busy = { status: 429, headers: { 'retry-after': '1' } };
    const { url, requests } = await httpServer((_, index) => (index ? { status: 200 } : busy));
    await send(example(url), counters(1));
    await until(() => requests.length === 2);
    expect(requests[1]!.time - requests[0]!.time).toBeGreaterThan(990);
  });

  test.each([401, 302])('counts what a %d refuses, and goes on', async (status) => {
    const refusal = { status, headers: { location: '/login' } };
    const { url, requests } = await httpServer((_, index) => (index ? { status: 200 } : refusal));
    await send(example(url), counters(1200));
    await until(() => requests.length === 2);
    expect(recordsOf(requests.slice(1))).toHaveLength(200);
    expect(core.snapshot()).toContainEqual(
      expect.objectContaining({
        labels: { exporter: 'json-lines', cause: 'delivery' },
        value: 1000,
      }),
    );
    expect(warnings).toEqual([expect.stringContaining(`the server answered ${status}`)]);
  });

  test('counts what is unsent at stop, and sends no more', async () => {
    const { url, requests } = await httpServer(() => 'hang up');
    const exporter = example(url);
    await send(exporter, counters(1200));
    expect(warnings).toEqual([expect.stringMatching(/"fetch failed", caused by "\w/)]);
    await exporter.stop();
    await send(exporter, [counterOf('late', 1)]);
    expect(dropped('delivery')).toBe(1200);
    expect(recordsOf(requests).map(({ key }) => key)).not.toContain('late');
  });

  async function runApp(url: string, code: string, exporter = EXAMPLE) {
    const folder = temporaryDirectory();
    mkdirSync(join(folder, 'node_modules/@statman'), { recursive: true });
    symlinkSync(ROOT, join(folder, 'node_modules/@statman/sdk'));
    writeFileSync(join(folder, 'json-lines.js'), exporter);
    writeFileSync(
      join(folder, 'app.js'),
      `const { incr, instrumentHttpClient, start } = require('@statman/sdk');
      const exporters = [require('./json-lines').jsonLinesExporter('${url}')];
      ${code}`,
    );
    const options = { cwd: folder, timeout: 50_000, killSignal: 'SIGKILL' } as const;
    return (await promisify(execFile)(process.execPath, ['app.js'], options)).stderr;
  }
  const totalOf = (requests: { body: Buffer }[]) =>
    recordsOf(requests).reduce((sum, { key, value }) => sum + (key === 'orders' ? value : 0), 0);

  test("sends a whole cluster's counts from its primary", async () => {
    const { url, requests } = await httpServer();
    const stderr = await runApp(
      url,
      `const cluster = require('node:cluster');
      start({ exporters, runtime: false }).then(async (statman) => {
        incr('orders', cluster.isPrimary ? 1 : 10);
        if (cluster.isWorker) return statman.stop().then(() => process.disconnect());
        await Promise.all([1, 2].map(() => require('node:events').once(cluster.fork(), 'exit')));
        await statman.stop();
      });`,
    );
    expect([stderr, totalOf(requests)]).toEqual(['', 21]);
    expect(new Set(recordsOf(requests).map(({ node }) => node)).size).toBe(1);
  });

  test('lets a script end, though its own requests are measured and their answers never end', async () => {
    const requests: { body: Buffer }[] = [];
    const server = createServer(async (request, response) => {
      requests.push({ body: Buffer.concat(await request.toArray()) });
      response.write('and so on');
    });
    const stderr = await runApp(
      `http://127.0.0.1:${await listen(server)}`,
      "instrumentHttpClient(); start({ exporters }).then(() => incr('orders', 7));",
    );
    expect([stderr, totalOf(requests)]).toEqual(['', 7]);
  });

  test('lets a script end, with a warning, when the back end never answers', async () => {
    const { url } = await httpServer(() => 'silence');
    const options = "name: 'json-lines', timeout: 300, flushTimeout: 100, maxAttempts: 1000,";
    const stderr = await runApp(
      url,
      "instrumentHttpClient(); start({ exporters }).then(() => incr('orders'));",
      EXAMPLE.replace('name: "json-lines",', options),
    );
    expect(stderr).toContain('the json-lines exporter could not send some metrics');
  });
});

function custom(options: Partial<CustomOptions> = {}) {
  const batches: string[][] = [];
  const defaults = { encode: ({ key, value }) => `${key} ${value}`, send: (r) => batches.push(r) };
  const exporter = stopped(new CustomExporter({ name: 'mine', ...defaults, ...options }));
  return { exporter, batches };
}

test('cumulative values come with their start, after the hooks', async () => {
  const encode = jest.fn(() => undefined);
  const options = { encode, rename: () => 'all', labels: { zone: 'a' } };
  const { exporter, batches } = custom({ ...options, temporality: 'cumulative' });
  await send(exporter, [counterOf('a', 1), counterOf('b', 2)], { end: 5000 });
  await send(exporter, [counterOf('a', 4)], { end: 6000, service: 'shop' });
  expect(encode).toHaveBeenLastCalledWith(counterOf('all', 7, { zone: 'a' }), {
    node: 'web-1',
    service: 'shop',
    start: 4000,
    end: 6000,
  });
  expect([batches, warnings]).toEqual([[], []]);
});

test('a batch keeps within its records and its bytes', async () => {
  const encode = () => ['a', 'b', '', 'c', 'd', 'ééé', 'ééé', 'too long by far'];
  const { exporter, batches } = custom({ encode, maxBatchRecords: 3, maxBatchBytes: 7 });
  await send(exporter, counters(1));
  expect(batches).toEqual([['a', 'b', 'c'], ['d', 'ééé'], ['ééé']]);
  expect(dropped('limit')).toBe(1);
});

const throwing = (error: unknown) => () => {
  throw error;
};

test.each([
  ['throws', throwing(null)],
  ['is async', () => Promise.reject(new Error('late'))],
  ['gives an object', () => ({})],
  ['gives null', () => null],
  ['gives a number among strings', () => ['fine', 1]],
])('an encode that %s loses only that series', async (_, bad) => {
  const encode = ({ key }) => (key === 'bad' ? bad() : key);
  const { exporter, batches } = custom({ encode });
  await send(exporter, [counterOf('a', 1), counterOf('bad', 1), counterOf('b', 1)]);
  expect([batches, dropped('hook')]).toEqual([[['a', 'b']], 1]);
  expect(warnings).toEqual([expect.stringContaining('encode failed for "bad"')]);
});

test.each([
  ['throws', throwing(undefined)],
  ['rejects', () => Promise.reject(Object.create(null))],
  ['hangs', () => new Promise(() => {})],
  ['gives a statusCode of 500', () => ({ statusCode: 500, headers: {} })],
  ['gives what cannot be read', () => Object.defineProperty({}, 'status', { get: throwing(1) })],
])('a send that %s gets the same records again, until they are dropped', async (_, bad) => {
  const seen: string[] = [];
  const failing = (records: string[]) => (seen.push(...records.splice(0)), bad());
  const { exporter } = custom({ send: failing, timeout: 20, maxAttempts: 2 });
  await send(exporter, counters(1));
  await until(() => dropped('delivery') === 1);
  expect(seen).toEqual(['hits 1', 'hits 1']);
  expect(warnings).toHaveLength(1);
});

test.each([[null], [false], ['no'], [{ status: 0 }], [{ status: 'ok' }], [{ result: 'split' }]])(
  'a send that gives %j has delivered',
  async (result) => {
    const sent = jest.fn(() => result);
    await send(custom({ send: sent }).exporter, counters(1));
    expect([sent.mock.calls.length, dropped(), warnings]).toEqual([1, 0, []]);
  },
);

test('stop aborts a send that hangs', async () => {
  let given: AbortSignal | undefined;
  const hanging = (_, signal) => new Promise(() => (given = signal));
  const { exporter } = custom({ send: hanging, flushTimeout: 20, timeout: 600_000 });
  await send(exporter, counters(3));
  expect(given!.aborted).toBe(false);
  await exporter.stop();
  expect([given!.aborted, dropped('delivery')]).toEqual([true, 3]);
});

test.each([
  [{ name: undefined }, 'name must be a string'],
  [{ send: undefined }, 'needs the functions encode and send'],
  [{ temporality: 'total' }, 'temporality must be "delta" or "cumulative"'],
  [{ maxBatchRecords: 0 }, 'maxBatchRecords must be a whole number'],
  [{ url: 'x' }, 'has no option "url"'],
])('%j is refused at once', (options, message) => {
  expect(() => custom(options as never)).toThrow(message);
});
