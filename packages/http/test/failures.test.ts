import { createServer } from 'node:http';
import { join } from 'node:path';
import { snapshot } from '@statman/core';
import express from 'express';
import { runNodeForJson } from '../../../test/support/run-node';
import { instrumentFetch, instrumentHttp } from '../src';
import { isolate, listen, recorded, send } from './support';

const warnings = isolate();

/** Such as `{ 'GET /orders/:id TypeError': 2 }`. */
function kinds() {
  const series = snapshot().filter(({ key, value }) => key === 'statman.errors' && value);
  return Object.fromEntries(series.map((s) => [`${s.labels.source} ${s.labels.type}`, s.value]));
}

describe('real frameworks', () => {
  const main = join(__dirname, 'fixtures', 'failing', 'main.mjs');
  const runs = {};
  beforeAll(() => {
    // Express logs nothing in the environment `test`.
    const run = (...args) => runNodeForJson(args, { env: { NODE_ENV: 'development' } });
    runs['bare'] = run(main);
    runs['instrumentHttp'] = run(main, 'instrument');
    runs['register'] = run('--import', '@statman/sdk/register', main);
  });

  describe.each(['instrumentHttp', 'register'])('under %s', (way) => {
    test.each([
      'Express 4',
      'Express 5',
      'Fastify',
      'Koa',
      'Hono',
      'NestJS on Express',
      'NestJS on Fastify',
    ])('%s: each failure and hang is counted, and the application sees no change', (name) => {
      const { seen, errors, running } = runs[way][name];
      expect(seen.length).toBeGreaterThan(12);
      expect(seen).toEqual(runs['bare'][name].seen);
      expect(errors).toEqual({
        'GET /sync/:id OutOfStock': 1,
        'GET /later/:id ECONNRESET': 1,
        'GET /text/:id string': 1,
        'GET /handled/sync/:id OutOfStock': 1,
        'GET /handled/later/:id ECONNRESET': 1,
        'GET /handled/text/:id string': 1,
        'GET /held/:id RangeError': 1,
      });
      // While the client waits, after it has left, and after the handler has ended.
      expect(running).toEqual([{ 'GET /held/:id': 1 }, { 'GET /held/:id': 1 }, {}]);
    });
  });
});

const failure = (members) => Object.assign(new Error('failed'), members);

async function serve(options, ...lines) {
  const app = express().set('env', 'test');
  instrumentHttp(app, options);
  app.get('/status/:code', ({ params }, response) => response.sendStatus(Number(params.code)));
  app.get('/passed', (_request, _response, next) => setImmediate(next, failure({ code: 'EP' })));
  app.get('/missing', () => Promise.reject(failure({ status: 404, code: 'MISSING' })));
  app.get('/recovered', () => Promise.reject(failure({ code: 'RECOVERED' })));
  app.get('/twice', () => Promise.reject(failure({ status: 401 })));
  app.get('/after', (_request, response) => {
    response.end();
    throw failure({ code: 'AFTER' });
  });
  app.use('/recovered', (error, _request, response, next) => (error ? response.end() : next()));
  app.use('/twice', (_error, _request, _response, next) => next(new SyntaxError()));
  const port = await listen(createServer(app));
  for (const line of lines) await send(port, line).catch(() => {});
  return recorded();
}

test('a request counts once if it failed, by what was thrown or else by its status', async () => {
  const lines = ['/status/503', '/status/404', '/passed', '/missing', '/recovered', '/twice'];
  await serve({}, ...lines, '/after');
  expect(kinds()).toEqual({
    'GET /status/:code 503': 1,
    'GET /passed EP': 1,
    'GET /twice SyntaxError': 1,
    'GET /after AFTER': 1,
  });
});

test('an ignored request counts no error', async () => {
  await serve({ ignore: () => true }, '/passed', '/after');
  expect(kinds()).toEqual({});
});

test('isError decides both error.type and the kinds of error', async () => {
  const isError = (_request, { status, error }) => {
    if (status === 503) return false;
    return status === 429 || error?.code === 'MISSING' || undefined;
  };
  const lines = ['/status/503', '/status/429', '/status/500', '/status/200', '/missing'];
  expect(await serve({ isError }, ...lines)).toEqual({
    'GET /status/:code 503': 1,
    'GET /status/:code 429 429': 1,
    'GET /status/:code 500 500': 1,
    'GET /status/:code 200': 1,
    'GET /missing 404 404': 1,
  });
  expect(kinds()).toEqual({
    'GET /status/:code 429': 1,
    'GET /status/:code 500': 1,
    'GET /missing MISSING': 1,
  });
});

test.each([
  ['threw', () => JSON.parse('{')],
  ['must not be async', () => Promise.reject(new Error())],
])('an isError that %s is warned of, and the status decides', async (text, isError) => {
  expect(await serve({ isError }, '/status/500', '/status/200')).toEqual({
    'GET /status/:code 500 500': 1,
    'GET /status/:code 200': 1,
  });
  expect(warnings).toEqual([expect.stringContaining(`isError option of instrumentHttp ${text}`)]);
});

test('instrumentFetch counts what its handler throws, and passes on that very value', async () => {
  const error = failure({ code: 'EFETCH' });
  const options = { route: () => '/orders' };
  const request = () => new Request('http://shop/orders');
  const rejects = instrumentFetch(() => Promise.reject(error), options);
  const throws = instrumentFetch(() => JSON.parse('{'), options);
  await expect(rejects(request())).rejects.toBe(error);
  expect(() => throws(request())).toThrow(SyntaxError);
  expect(kinds()).toEqual({ 'GET /orders EFETCH': 1, 'GET /orders SyntaxError': 1 });
});
