import { Aggregator, httpSender } from '@statman/aggregator';
import { configure } from '@statman/core';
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
  for (const path of ['/', '/api/summary', '/ops/statmanx', '/ops/statman/other']) {
    expect([path, (await get(url + path)).text]).toEqual([path, 'host']);
  }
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
  jest.spyOn(aggregator, 'keys').mockImplementation(() => {
    throw new Error('inner detail');
  });
  const { url } = await listen(dashboardHandler({ aggregator }));
  const { status, text } = await get(`${url}/api/keys`);
  expect([status, text.includes('inner detail')]).toEqual([500, false]);
  expect(onWarning.mock.calls[0][0].message).toContain('inner detail');
});
