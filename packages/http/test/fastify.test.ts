import { once } from 'node:events';
import { ServerResponse } from 'node:http';
import { connect } from 'node:http2';
import type { AddressInfo } from 'node:net';
import fastify from 'fastify';
import { runNodeForJson } from '../../../test/support/run-node';
import { instrumentHttp, instrumentHttpServers } from '../src';
import { active, afterTest, isolate, openConnection, recorded } from './support';
import { requestCounts, send, until } from './support';

const warnings = isolate();
afterEach(() => expect(warnings).toEqual([]));

const ok = async () => 'ok';

async function start(app) {
  await app.listen({ host: '127.0.0.1', port: 0 });
  afterTest(() => app.close());
  return (app.server.address() as AddressInfo).port;
}

test('routes under nested prefixes, whether added before or after', async () => {
  const app = fastify();
  app.get('/before/:id', ok);
  await app.register(
    async (shop) => {
      shop.register(async (items) => items.get('/:item', ok), { prefix: '/items' });
      shop.post('/fail', () => Promise.reject(new Error('oops')));
    },
    { prefix: '/shops/:shop' },
  );
  instrumentHttp(app);
  app.get('/files/*', (_request, reply) => reply.callNotFound());
  app.get('/raw/:id', (_request, reply) => void reply.hijack().raw.end());
  const port = await start(app);
  for (const line of ['/before/1', '/shops/1/items/2?q=1', '/shops/3/items/4', '/raw/1']) {
    await send(port, line);
  }
  for (const line of ['POST /shops/1/fail', '/none', '/files/a', '/before/%E0', 'PURGE /x']) {
    await send(port, line);
  }
  expect(await recorded()).toEqual({
    'GET /before/:id 200': 1,
    'GET /shops/:shop/items/:item 200': 2,
    'GET /raw/:id 200': 1,
    'POST /shops/:shop/fail 500 500': 1,
    'GET - 404': 2,
    'GET - 400': 1,
    '_OTHER - 404': 1,
  });
});

test('a request that an earlier hook refuses keeps its route', async () => {
  const app = fastify().get('/private/:id', ok);
  app.addHook('onRequest', async (_request, reply) => reply.code(401).send());
  instrumentHttp(app);
  await send(await start(app), '/private/1');
  expect(await recorded()).toEqual({ 'GET /private/:id 401': 1 });
});

test("so does one that an application's first hook refuses, under instrumentHttpServers", async () => {
  afterTest(instrumentHttpServers().stop);
  const app = fastify().get('/private/:id', ok);
  app.addHook('onRequest', async (_request, reply) => reply.code(401).send());
  await send(await start(app), '/private/1');
  expect(await recorded()).toEqual({ 'GET /private/:id 401': 1 });
});

test('instrumenting twice counts once, until both are stopped', async () => {
  const app = fastify().get('/:id', ok);
  const ignore = jest.fn(({ url }) => url === '/health');
  const all = [instrumentHttp(app), instrumentHttp(app, { ignore }), instrumentHttp(app.server)];
  const port = await start(app);
  const visit = async (path) => (await send(port, path)).text;
  expect([await visit('/1'), await visit('/health')]).toEqual(['ok', 'ok']);
  expect(ignore).toHaveBeenCalledTimes(2);
  for (const instrumentation of all) instrumentation.stop();
  expect(await visit('/2')).toBe('ok');
  expect(await recorded()).toEqual({ 'GET /:id 200': 1 });
});

// In a process of its own, as Jest cannot load the ES modules that inject() needs.
test('inject(), which passes the server by', () => {
  const script = `
    const app = require('fastify')().get('/:id', async () => 'ok');
    app.addHook('onRequest', async ({ url }, reply) => url === '/private' && reply.code(401).send());
    require('@statman/http').instrumentHttp(app);
    Promise.all(['/1', '/2', '/private', '/no/route'].map((path) => app.inject(path))).then(() => {
      console.log(JSON.stringify(require('@statman/core').snapshot()));
    });`;
  expect(requestCounts(runNodeForJson(['-e', script]))).toEqual({
    'GET /:id 200': 2,
    'GET /:id 401': 1,
    'GET - 404': 1,
  });
});

test('an aborted request keeps its route', async () => {
  const app = fastify().get('/slow/:id', () => new Promise(() => {}));
  instrumentHttp(app);
  const socket = openConnection(await start(app), '/slow/1');
  await until(() => active() === 1);
  socket.destroy();
  expect(await recorded()).toEqual({ 'GET /slow/:id - aborted': 1 });
});

test('an upgrade that is routed as a request is left out', async () => {
  const app = fastify().get('/socket', (request, reply) => {
    reply.hijack();
    request.raw.socket.end('HTTP/1.1 101 Switching Protocols\r\n\r\n');
  });
  app.server.on('upgrade', (request) => app.routing(request, new ServerResponse(request)));
  instrumentHttp(app);
  const socket = openConnection(await start(app));
  socket.write('GET /socket HTTP/1.1\r\nHost: test\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n');
  expect(String(await once(socket, 'data'))).toContain('101');
  expect(await recorded()).toEqual({});
});

test('HTTP/2', async () => {
  const app = fastify({ http2: true }).get('/:id', ok);
  instrumentHttp(app);
  const client = connect(`http://127.0.0.1:${await start(app)}`);
  afterTest(() => client.destroy());
  await client.request({ ':path': '/1' }).toArray();
  expect(await recorded()).toEqual({ 'GET /:id 200': 1 });
});

test('an application that has started is refused, with the fix', async () => {
  const app = await fastify().ready();
  expect(() => instrumentHttp(app)).toThrow(/^statman: call instrumentHttp before .* listen\(\)/);
});
