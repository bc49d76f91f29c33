import { once } from 'node:events';
import { createServer, request as httpRequest } from 'node:http';
import type { AddressInfo } from 'node:net';
import { breakdowns } from '@statman/core/internal/recording';
import { counterValue, histogramSummary, useManualClock } from '@statman/core/testing';
import { instrument as measured, Runtime } from '@statman/decorators';
import express5 from 'express';
import express4 from 'express4';
import fastify from 'fastify';
import { runNodeForJson } from '../../../test/support/run-node';
import { instrumentHttp } from '../src';
import { afterTest, isolate, listen, openConnection, recorded, send } from './support';
import { setVariable, summaries, until } from './support';

isolate();

let clock: ReturnType<typeof useManualClock>;
beforeEach(() => {
  clock = useManualClock();
  afterTest(() => clock.restore());
});

class Store {
  @Runtime({ key: 'query' })
  async query(work: () => unknown) {
    await work();
  }

  @Runtime({ key: 'page' })
  async page() {
    await this.query(() => clock.advance(10));
    await this.query(() => clock.advance(20));
    clock.advance(5);
    return 'page';
  }
}
const store = new Store();

function instrument(target) {
  const instrumentation = instrumentHttp(target, { breakdown: true });
  afterTest(() => instrumentation.stop());
  return instrumentation;
}

async function serve(handler) {
  const server = createServer(handler);
  instrument(server);
  instrumentHttp(server, { route: ({ url }) => url });
  return listen(server);
}

/** By series: the observations, and their sum in ms. */
async function segments() {
  await recorded();
  const names = ['http.request.method', 'http.route', 'segment'];
  return Object.fromEntries(
    summaries('http.server.request.breakdown', names).map(([name, { observations, sum }]) => [
      name,
      [observations, Math.round(sum * 1000)],
    ]),
  );
}

const callsOf = (segment: string) =>
  counterValue('http.server.request.breakdown.calls', { segment });

/** The observations, and their sum in ms. */
function uncovered() {
  const { observations, sum } = histogramSummary('http.server.request.uncovered')!;
  return [observations, Math.round(sum * 1000)];
}

function serveExpress(express) {
  const app = express().use(express.json());
  app.post('/pages/:id', async (_request, response) => response.send(await store.page()));
  instrument(app);
  return listen(createServer(app));
}

async function serveFastify() {
  const app = fastify().post('/pages/:id', () => store.page());
  instrument(app);
  await app.listen({ host: '127.0.0.1', port: 0 });
  afterTest(() => app.close());
  return (app.server.address() as AddressInfo).port;
}

test.each([
  ['Express 4', () => serveExpress(express4)],
  ['Express 5', () => serveExpress(express5)],
  ['Fastify', serveFastify],
])('%s: one observation for each request and key, after a parsed body', async (_name, start) => {
  const port = await start();
  const json = { body: '{}', headers: { 'content-type': 'application/json' } };
  await send(port, 'POST /pages/1', json);
  await store.page();
  await send(port, 'POST /pages/2', json);
  expect(await segments()).toEqual({
    'POST /pages/:id page': [2, 70],
    'POST /pages/:id query': [2, 60],
  });
  expect([callsOf('page'), callsOf('query')]).toEqual([2, 4]);
});

test('requests that overlap keep their own time', async () => {
  const gates = new Map<string, (value?: unknown) => void>();
  const port = await serve(async ({ url }, response) => {
    await new Promise(setImmediate);
    await store.query(() => new Promise((open) => gates.set(url, open)));
    response.end();
  });
  const [first, second] = [send(port, '/first'), send(port, '/second')];
  await until(() => gates.size === 2);
  clock.advance(10);
  gates.get('/second')!();
  await second;
  clock.advance(30);
  gates.get('/first')!();
  await first;
  expect(await segments()).toEqual({ 'GET /first query': [1, 40], 'GET /second query': [1, 10] });
});

test("a call from the listener of a late body's end belongs to the request", async () => {
  const port = await serve((request, response) => {
    response.flushHeaders();
    request.resume().on('end', async () => response.end(await store.page()));
  });
  const upload = httpRequest({ host: '127.0.0.1', port, method: 'POST', agent: false });
  upload.write('first part');
  const [response] = await once(upload, 'response');
  upload.end('last part');
  await response.toArray();
  expect(await segments()).toEqual({ 'POST / page': [1, 35], 'POST / query': [1, 30] });
});

test('a call that outlasts its request counts up to the end; a later one not at all', async () => {
  let release;
  let handled;
  const port = await serve(() => {
    handled = store.query(() => new Promise((open) => (release = open))).then(() => store.page());
  });
  const socket = openConnection(port, '/');
  await until(() => release);
  clock.advance(100);
  socket.destroy();
  await recorded();
  clock.advance(900);
  release();
  await handled;
  expect(await segments()).toEqual({ 'GET / query': [1, 100] });
});

test('the uncovered time is that in which no call runs, however calls nest and overlap', async () => {
  const lazy = measured('lazy', () => ({ then() {} }));
  const port = await serve(async ({ url }, response) => {
    clock.advance(1);
    if (url === '/idle') return void response.end();
    await store.page();
    clock.advance(2);
    const first = breakdowns.find!()!;
    clock.advance(100);
    const second = breakdowns.find!()!;
    clock.advance(100);
    first.add('query', 200);
    clock.advance(100);
    second.add('query', 200);
    lazy();
    clock.advance(4);
    for (let i = 0; i < 5000; i++) await store.query(() => clock.advance(1));
    clock.advance(8);
    response.end();
  });
  await send(port, '/');
  expect(await segments()).toEqual({ 'GET / page': [1, 35], 'GET / query': [1, 5430] });
  expect([callsOf('query'), uncovered()]).toEqual([5004, [1, 15]]);
  await send(port, '/idle');
  await recorded();
  expect(uncovered()).toEqual([2, 16]);
});

test('calls that outlast their request cover its end, and are all counted', async () => {
  let release;
  let handled;
  const gate = new Promise((open) => (release = open));
  const port = await serve(() => {
    clock.advance(7);
    handled = Promise.all([1, 2, 3].map(() => store.query(() => gate)));
  });
  const socket = openConnection(port, '/');
  await until(() => handled !== undefined);
  clock.advance(100);
  socket.destroy();
  await recorded();
  release();
  await handled;
  expect([callsOf('query'), uncovered()]).toEqual([3, [1, 7]]);
});

test('a bound callback works for the request that queued it, which its owner names', async () => {
  const queue: (() => unknown)[] = [];
  const owners: { source(): string }[] = [];
  const port = await serve(async ({ url }, response) => {
    owners.push(breakdowns.owner!()!);
    const work = () => store.query(() => clock.advance(url === '/first' ? 10 : 20));
    queue.push(breakdowns.bind!(() => work().then(() => response.end())));
    if (url === '/second') for (const next of queue) await next();
  });
  const first = send(port, '/first');
  await until(() => queue.length > 0);
  expect(owners[0]!.source()).toBe('GET /first');
  queue.push(breakdowns.bind!(() => store.query(() => clock.advance(1000))));
  await Promise.all([first, send(port, '/second')]);
  expect(await segments()).toEqual({ 'GET /first query': [1, 10], 'GET /second query': [1, 20] });
  expect(owners.map((owner) => owner.source())).toEqual(['GET /first', 'GET /second']);
  expect(breakdowns.owner!()).toBeUndefined();
});

test.each([
  [{}, { 'GET - query': [1, 10] }],
  [{ breakdown: false }, {}],
])('STATMAN_BREAKDOWN, set late, is the default for %p', async (options, expected) => {
  const server = createServer((_request, response) => {
    void store.query(() => clock.advance(10)).then(() => response.end());
  });
  const instrumentation = instrumentHttp(server, options);
  setVariable('STATMAN_BREAKDOWN', '"On"');
  await send(await listen(server), '/');
  expect(await segments()).toEqual(expected);
  instrumentation.stop();
  expect(breakdowns.find).toBeUndefined();
});

test('decorators are asked for nothing once the last user of it has stopped', () => {
  instrumentHttp(createServer());
  expect(breakdowns.find).toBeUndefined();
  const [first, second] = [instrument(createServer()), instrument(createServer())];
  first.stop();
  first.stop();
  expect(breakdowns.find).toBeDefined();
  second.stop();
  expect(breakdowns.find).toBeUndefined();
});

test.each([false, true])(
  'AsyncLocalStorage is used only when on (%p), and the process ends',
  (on) => {
    const script = `
    const { prototype } = require('node:async_hooks').AsyncLocalStorage;
    const { run } = prototype;
    let hasRun = false;
    prototype.run = function (...args) {
      hasRun = true;
      return run.apply(this, args);
    };
    const http = require('node:http');
    const server = http.createServer((request, response) => {
      console.log(JSON.stringify({ hasRun, isWrapped: Object.hasOwn(request, 'emit') }));
      response.end();
      server.close();
    });
    require('@statman/http').instrumentHttp(server, { breakdown: ${on} });
    server.listen(0, '127.0.0.1', () => {
      http.get({ host: '127.0.0.1', port: server.address().port, agent: false }, (r) => r.resume());
    });`;
    expect(runNodeForJson(['-e', script])).toEqual({ hasRun: on, isWrapped: on });
  },
);
