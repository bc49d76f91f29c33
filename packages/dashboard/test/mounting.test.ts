import { Aggregator, encodeReport, httpSender } from '@statman/aggregator';
import { configure } from '@statman/core';
import { prometheusHandler } from '@statman/exporters';
import { CONTENT_TYPE } from '../../aggregator/src/transports/http-protocol';
import { dashboardHandler } from '../src';
import { afterTest, counter, get, listen, report, stream, until } from './support';

/* eslint-disable @typescript-eslint/no-require-imports */
const HOSTS = {
  async 'node:http'(aggregator) {
    const handler = dashboardHandler({ aggregator, basePath: '/ops/statman/' });
    return (
      await listen((request, response) => handler(request, response, () => response.end('host')))
    ).url;
  },
  async Express(aggregator) {
    const app = require('express')();
    app.use('/ops/statman', dashboardHandler({ aggregator }));
    app.use((_request, response) => response.end('host'));
    return (await listen(app)).url;
  },
  async Fastify(aggregator) {
    const app = require('fastify')();
    const handler = dashboardHandler({ aggregator, basePath: '/ops/statman' });
    app.addHook('onRequest', (request, reply, done) => handler(request.raw, reply.raw, done));
    app.get('/*', async () => 'host');
    afterTest(() => app.close());
    return app.listen({ port: 0, host: '127.0.0.1' });
  },
  async Koa(aggregator) {
    const app = new (require('koa'))();
    const handler = dashboardHandler({ aggregator, basePath: '/ops/statman' });
    app.use((context, next) => {
      if (!/^\/ops\/statman(\/|$)/.test(context.path)) return next();
      context.respond = false;
      return handler(context.req, context.res);
    });
    app.use((context) => (context.body = 'host'));
    return (await listen(app.callback())).url;
  },
  async Hono(aggregator) {
    const app = new (require('hono').Hono)();
    const handler = dashboardHandler({ aggregator, basePath: '/ops/statman' });
    app.all('/ops/statman/*', (context) => handler.fetch(context.req.raw, context.env));
    app.get('*', (context) => context.text('host'));
    const { getRequestListener } = require('@hono/node-server');
    return (await listen(getRequestListener(app.fetch, { overrideGlobalObjects: false }))).url;
  },
};

test.each(Object.keys(HOSTS))('under a path in %s', async (name) => {
  const aggregator = new Aggregator();
  aggregator.receive(report('a', [counter('hits', 1)]));
  const url = await HOSTS[name](aggregator);
  for (const path of ['/ops/statman', '/ops/statman/', '/ops/statman?from=menu']) {
    expect((await get(url + path)).text).toMatch(/^<!doctype html>/);
  }
  expect((await get(`${url}/ops/statman/api/summary?window=5`)).json.metrics).toHaveLength(1);
  const { events } = await stream(`${url}/ops/statman/api/stream`);
  await until(() => events.length > 0);
  for (const path of ['/', '/api/summary', '/ops/statmanx']) {
    expect([path, (await get(url + path)).text]).toEqual([path, 'host']);
  }
  // Only a host that gives `next` gets back what the dashboard does not know.
  const other = await get(`${url}/ops/statman/other`);
  expect(other.json ? other.status : other.text).toBe(/Koa|Hono/.test(name) ? 404 : 'host');
  expect((await get(`${url}/ops/statman/metrics`)).text).toContain('hits_total 1');
});

test('the scrape handler answers in Koa', async () => {
  const handler = prometheusHandler({ source: () => [counter('hits', 1)] });
  const app = new (require('koa'))().use((context) => handler(context.req, context.res));
  const { status, text } = await get((await listen(app.callback())).url);
  expect([status, text]).toEqual([200, expect.stringContaining('hits_total 1')]);
});

describe('fetch', () => {
  const LOCAL = { remoteAddr: { hostname: '127.0.0.1' } };
  const to = (path, init?) => new Request(`http://localhost${path}`, init);

  test('a client whose address is not known to be local needs the token', async () => {
    const aggregator = new Aggregator();
    const [open, guarded] = [{}, { token: 'read' }].map(
      (options) => dashboardHandler({ aggregator, ...options }).fetch,
    );
    const answers = await Promise.all([
      open(to('/api/keys'), LOCAL),
      open(to('/api/keys'), { requestIP: () => ({ address: '::1' }) }),
      open(to('/api/keys')),
      open(to('/api/keys'), { requestIP: () => ({ address: '192.0.2.1' }) }),
      open(new Request('http://rebound.test/api/keys'), LOCAL),
      guarded(to('/api/keys'), LOCAL),
      guarded(to('/api/keys', { headers: { authorization: 'Bearer read' } })),
    ]);
    expect(answers.map(({ status }) => status)).toEqual([200, 200, 403, 403, 403, 401, 200]);
  });

  test('takes reports, and gives large and empty answers, never compressed', async () => {
    const aggregator = new Aggregator();
    const { fetch } = dashboardHandler({ aggregator, pushToken: 'push' });
    const many = Array.from({ length: 3000 }, (_, i) => counter(`hits.${i}`, 1));
    const headers = { authorization: 'Bearer push', 'content-type': CONTENT_TYPE };
    for (const body of encodeReport(report('a', many))) {
      expect((await fetch(to('/api/reports', { method: 'POST', headers, body }))).status).toBe(204);
    }
    const summary = await fetch(to('/api/summary?window=5'), LOCAL);
    expect((await summary.json()).metrics).toHaveLength(3000);
    const scrape = await fetch(to('/metrics', { headers: { 'accept-encoding': 'gzip' } }), LOCAL);
    expect((await scrape.text()).match(/^hits_\d+_total 1$/gm)).toHaveLength(3000);
    // More than may be under way at once, so each must have given its turn back.
    for (let i = 0; i < 20; i++) {
      const head = await fetch(to('/api/summary', { method: 'HEAD' }), LOCAL);
      expect([head.status, head.body]).toEqual([200, null]);
    }
    const etag = (await fetch(to('/'), LOCAL)).headers.get('etag');
    expect((await fetch(to('/', { headers: { 'if-none-match': etag } }), LOCAL)).status).toBe(304);
  });

  test('a stream that its client cancels gives its place back, and stop() ends one', async () => {
    const handler = dashboardHandler({ aggregator: new Aggregator(), maxStreams: 1 });
    const open = () => handler.fetch(to('/api/stream'), LOCAL);
    const first = await open();
    expect((await open()).status).toBe(503);
    await first.body!.cancel();
    const second = await until(async () => [await open()].find(({ ok }) => ok));
    handler.stop();
    expect(await second.text()).toMatch(/^retry: /);
  });
});

test('a sender with the push token can be given the URL of the page', async () => {
  const aggregator = new Aggregator();
  const options = { aggregator, basePath: '/ops/statman', token: 'read', pushToken: 'push' };
  const { url } = await listen(dashboardHandler(options));
  configure({ onWarning: () => undefined });
  afterTest(() => configure({ onWarning: null }));
  for (const token of ['read', 'push']) {
    const sender = httpSender({ url: `${url}/ops/statman`, token });
    sender.receive(report('a', [counter(token, 1)]));
    await sender.stop();
  }
  expect(aggregator.keys()).toEqual(['push']);
});

test('a failure inside is a 500 and a warning, and is not thrown into the host', async () => {
  const onWarning = jest.fn();
  configure({ onWarning });
  const aggregator = new Aggregator();
  jest.spyOn(aggregator['store'], 'tick').mockImplementation(() => {
    throw new Error('inner detail');
  });
  const { url } = await listen(dashboardHandler({ aggregator }));
  const { status, text } = await get(`${url}/api/nodes`);
  expect([status, text.includes('inner detail')]).toEqual([500, false]);
  expect(onWarning.mock.calls[0][0].message).toContain('inner detail');
});
