import { hasSubscribers } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { createServer, Server, type ServerResponse } from 'node:http';
import * as http2 from 'node:http2';
import * as https from 'node:https';
import { configure, snapshot } from '@statman/core';
import { counterValue, histogramSummary, useManualClock } from '@statman/core/testing';
import { instrumentFetch, instrumentHttp, instrumentHttpServers, type HttpOptions } from '../src';
import { active, afterTest, isolate, listen, openConnection, recorded } from './support';
import { requestCounts, send, summaries, until } from './support';

const warnings = isolate();
const hello = (_request, response) => response.end('hello');
const everyServer = (_server, options) => instrumentHttpServers(options);

async function serve(handler, options?: HttpOptions, instrument = instrumentHttp) {
  const server = createServer(handler);
  const instrumentation = instrument(server, options);
  afterTest(() => instrumentation.stop());
  return { server, instrumentation, port: await listen(server) };
}

/** A server that leaves its responses to the test. */
async function serveByHand(instrument?) {
  const responses: ServerResponse[] = [];
  const handler = (_request, response) => responses.push(response);
  return { responses, ...(await serve(handler, undefined, instrument)) };
}

describe('a node:http server', () => {
  test("records seconds under OpenTelemetry's names, and no URL", async () => {
    const clock = useManualClock();
    afterTest(() => clock.restore());
    const { port } = await serve((_request, response) => {
      clock.advance(250);
      response.writeHead(201).end();
    });
    await send(port, 'POST /orders/17?token=secret');
    await recorded();
    const metric = snapshot().find(({ key }) => key === 'http.server.request.duration')!;
    expect(metric.unit).toBe('s');
    expect(metric.labels).toEqual({
      'http.request.method': 'POST',
      'http.route': '',
      'http.response.status_code': '201',
      'error.type': '',
    });
    expect(histogramSummary(metric.key)!.sum).toBeCloseTo(0.25, 9);
  });

  test('gives unknown methods one series', async () => {
    const { port } = await serve(hello);
    for (const method of ['PROPFIND', 'PURGE', 'M-SEARCH', 'PATCH'])
      await send(port, `${method} /`);
    expect(await recorded()).toEqual({ '_OTHER - 200': 3, 'PATCH - 200': 1 });
  });

  test('counts requests in flight', async () => {
    const { port, responses } = await serveByHand();
    const replies = [1, 2, 3].map(() => send(port, '/'));
    await until(() => responses.length === 3);
    expect([active(), requestCounts()]).toEqual([3, {}]);
    for (const response of responses) response.end();
    await Promise.all(replies);
    expect(await recorded()).toEqual({ 'GET - 200': 3 });
  });

  test('counts a request that expects 100 Continue once', async () => {
    const { port, server } = await serve(hello);
    server.on('checkContinue', (request, response) => {
      if (request.url === '/refuse') response.writeHead(413).end();
      else server.emit('request', request, response);
    });
    for (const path of ['/refuse', '/']) {
      await send(port, `POST ${path}`, { headers: { expect: '100-continue' } });
    }
    expect(await recorded()).toEqual({ 'POST - 413': 1, 'POST - 200': 1 });
  });

  test('counts once when instrumented twice, with the options of both', async () => {
    const { port, server } = await serve(hello, { route: () => '/named' });
    instrumentHttp(server, { ignore: ({ url }) => url === '/health' });
    instrumentHttp(server);
    await send(port, '/');
    await send(port, '/health');
    expect(await recorded()).toEqual({ 'GET /named 200': 1 });
  });

  test('counts once with two copies of the package', async () => {
    const { port, server } = await serve(hello);
    await jest.isolateModulesAsync(async () => {
      const copy = jest.requireActual('../src');
      expect(copy.instrumentHttp).not.toBe(instrumentHttp);
      copy.instrumentHttp(server);
    });
    await send(port, '/');
    expect(await recorded()).toEqual({ 'GET - 200': 1 });
  });

  test('stop() leaves the server as it was, and still records what was under way', async () => {
    const { port, server, instrumentation, responses } = await serveByHand();
    const replies = [send(port, '/')];
    await until(() => responses.length === 1);
    instrumentation.stop();
    instrumentation.stop();
    replies.push(send(port, '/'));
    await until(() => responses.length === 2);
    for (const response of responses) response.end();
    await Promise.all(replies);
    expect(await recorded()).toEqual({ 'GET - 200': 1 });
    expect(Object.hasOwn(server, 'emit')).toBe(false);
  });

  test('stopping one of two leaves the other', async () => {
    const { port, server, instrumentation } = await serve(hello, { route: () => '/first' });
    instrumentHttp(server);
    instrumentation.stop();
    await send(port, '/');
    expect(await recorded()).toEqual({ 'GET - 200': 1 });
  });

  test('a tracer that patches the prototype afterwards still sees requests', async () => {
    const { port } = await serve(hello);
    const emit = jest.spyOn(Server.prototype, 'emit');
    afterTest(() => emit.mockRestore());
    await send(port, '/');
    expect(emit.mock.calls.map(([event]) => event)).toContain('request');
  });

  test('a request that arrives while recording is off is left out whole', async () => {
    const { port } = await serve((_request, response) => {
      configure({ enabled: true });
      response.end();
    });
    configure({ enabled: false });
    await send(port, '/');
    await send(port, '/');
    expect(await recorded()).toEqual({ 'GET - 200': 1 });
  });
});

describe.each([
  ['instrumentHttp', instrumentHttp],
  ['instrumentHttpServers', everyServer],
])('an aborted request, under %s', (_name, instrument) => {
  test('has no status if none was sent, and is not counted again when its handler ends', async () => {
    const { port, responses } = await serveByHand(instrument);
    const socket = openConnection(port, '/');
    await until(() => responses.length === 1);
    socket.destroy();
    expect(await recorded()).toEqual({ 'GET - - aborted': 1 });
    responses[0]!.end('late');
    await new Promise(setImmediate);
    expect([active(), requestCounts()]).toEqual([0, { 'GET - - aborted': 1 }]);
  });

  test.each([
    ['in the middle of a stream', (response) => response.write('part')],
    ['while the last write waits', (response) => response.end(Buffer.alloc(64 << 20))],
  ])('keeps the status that was sent, %s', async (_name, respond) => {
    const { port, responses } = await serveByHand(instrument);
    const socket = openConnection(port, '/');
    await until(() => responses.length === 1);
    respond(responses[0]);
    await once(socket, 'readable');
    socket.destroy();
    expect(await recorded()).toEqual({ 'GET - 200 aborted': 1 });
  });

  test('is also one that the server destroys', async () => {
    const { port } = await serve((_request, response) => response.destroy(), {}, instrument);
    await expect(send(port, '/')).rejects.toThrow();
    expect(await recorded()).toEqual({ 'GET - - aborted': 1 });
  });

  test('is each of a pipeline whose connection goes', async () => {
    const { port, responses } = await serveByHand(instrument);
    const socket = openConnection(port, ...Array(30).fill('/'));
    await until(() => responses.length === 30);
    expect(responses[0]!.socket!.listenerCount('close')).toBeLessThan(10);
    responses[0]!.end();
    responses[1]!.end();
    await until(() => active() === 28);
    socket.destroy();
    expect(await recorded()).toEqual({ 'GET - 200': 2, 'GET - - aborted': 28 });
  });
});

describe('instrumentHttpServers', () => {
  test('finds a server that listens already, and takes options', async () => {
    const port = await listen(createServer(hello));
    const instrumentation = instrumentHttpServers({ ignore: ({ url }) => url === '/health' });
    afterTest(() => instrumentation.stop());
    const socket = openConnection(port, '/', '/health', '/', '/');
    await until(() => requestCounts()['GET - 200'] === 3);
    socket.destroy();
    expect(await recorded()).toEqual({ 'GET - 200': 3 });
  });

  test('stop() still records what was under way, and then leaves nothing behind', async () => {
    const { port, server, instrumentation, responses } = await serveByHand(everyServer);
    const reply = send(port, '/');
    await until(() => responses.length === 1);
    instrumentation.stop();
    responses[0]!.end();
    await reply;
    expect(await recorded()).toEqual({ 'GET - 200': 1 });
    expect(Object.hasOwn(server, 'emit')).toBe(false);
    const channels = [
      'http.server.request.start',
      'http.server.response.finish',
      'net.server.socket',
    ];
    expect(channels.filter(hasSubscribers)).toEqual([]);
  });
});

test('an HTTP/2 server tells a reset stream from a finished one', async () => {
  const server = http2.createServer((request, response) => {
    if (request.url === '/') response.end('hello');
  });
  instrumentHttp(server);
  const client = http2.connect(`http://127.0.0.1:${await listen(server)}`);
  afterTest(() => client.destroy());
  await client.request({ ':path': '/' }).toArray();
  expect(await recorded()).toEqual({ 'GET - 200': 1 });
  const stream = client.request({ ':path': '/never' });
  await until(() => active() === 1);
  stream.close(http2.constants.NGHTTP2_CANCEL);
  expect(await recorded()).toEqual({ 'GET - 200': 1, 'GET - - aborted': 1 });
});

test('from 500 up, the status is the error type', async () => {
  const { port } = await serve(({ url }, response) => response.writeHead(+url.slice(1)).end());
  for (const status of [499, 500, 503]) await send(port, `/${status}`);
  expect(await recorded()).toEqual({ 'GET - 499': 1, 'GET - 500 500': 1, 'GET - 503 503': 1 });
});

describe('server-sent events', () => {
  const TYPE = 'text/event-stream; charset=utf-8';
  describe.each([
    ['setHeader', (response) => response.setHeader('Content-Type', TYPE)],
    ['writeHead', (response) => response.writeHead(200, { 'Content-Type': TYPE })],
    ['writeHead and a list', (response) => response.writeHead(200, ['content-type', TYPE])],
  ])('announced by %s', (_name, announce) => {
    test.each([
      ['GET', 'client', {}],
      ['GET', 'server', {}],
      ['POST', 'client', {}],
      ['POST', 'server', { 'POST - 200': 1 }],
    ])('to a %s, ended by the %s', async (method, ender, expected) => {
      const { port, responses } = await serveByHand();
      const socket = openConnection(port);
      socket.write(`${method} / HTTP/1.1\r\nHost: test\r\n\r\n`);
      await until(() => responses.length === 1);
      announce(responses[0]).write('data: 1\n\n');
      await once(socket, 'readable');
      expect(active()).toBe(1);
      if (ender === 'client') socket.destroy();
      else responses[0]!.end();
      expect(await recorded()).toEqual(expected);
    });
  });

  test('a refusal counts, and so does a response that only mentions the type', async () => {
    const { port } = await serve(({ url }, response) => {
      if (url === '/busy') response.writeHead(503, { 'content-type': TYPE }).end();
      else response.writeHead(200, { 'x-content-type': TYPE }).end();
    });
    for (const path of ['/busy', '/']) await send(port, path);
    expect(await recorded()).toEqual({ 'GET - 503 503': 1, 'GET - 200': 1 });
  });

  test('over HTTP/2', async () => {
    const server = http2.createServer((_request, response) => {
      response.writeHead(200, { 'content-type': TYPE }).write('data: 1\n\n');
    });
    instrumentHttp(server);
    const client = http2.connect(`http://127.0.0.1:${await listen(server)}`);
    afterTest(() => client.destroy());
    const stream = client.request({ ':path': '/' });
    await once(stream, 'data');
    stream.close(http2.constants.NGHTTP2_CANCEL);
    expect(await recorded()).toEqual({});
  });
});

describe('labels', () => {
  const counts = (...names: string[]) =>
    Object.fromEntries(
      summaries('http.server.request.duration', names).map(([name, s]) => [name, s.observations]),
    );

  test('tell applications apart, each with label names of its own or none', async () => {
    const plain = await serve(hello);
    const admin = await serve(hello, { labels: { app: 'admin' } });
    const shop = await serve(hello, { labels: { app: 'shop', tenant: ({ url }) => url } });
    const api = await serve(hello, { labels: ({ url }) => (url === '/a' ? { v: 2 } : undefined) });
    for (const { port } of [plain, admin, shop, api]) {
      for (const path of ['/a', '/a', '/b']) await send(port, path);
    }
    await recorded();
    expect(counts('http.request.method', 'app', 'tenant', 'v')).toEqual({
      'GET - - -': 4,
      'GET admin - -': 3,
      'GET shop /a -': 2,
      'GET shop /b -': 1,
      'GET - - 2': 2,
    });
    expect(warnings).toEqual([]);
  });

  test('fixed ones label the requests in flight; computed ones see what the handler left', async () => {
    const { port, server, responses } = await serveByHand();
    instrumentHttp(server, { labels: { app: 'inner' } });
    instrumentHttp(server, { labels: { app: 'outer', user: (request) => request['user'] } });
    const reply = send(port, '/');
    await until(() => responses.length === 1);
    const inner = counterValue('http.server.active_requests', { app: 'inner' });
    expect([active(), inner]).toEqual([1, 1]);
    responses[0]!.req['user'] = 'ann';
    responses[0]!.end();
    await reply;
    await recorded();
    expect(counts('app', 'user')).toEqual({ 'inner ann': 1 });
  });

  describe('semanticConventions', () => {
    const VARIABLE = 'STATMAN_HTTP_SEMANTIC_CONVENTIONS';
    afterEach(() => Reflect.deleteProperty(process.env, VARIABLE));
    const inFlight = () =>
      snapshot().flatMap(({ key, labels, value }) => {
        return key === 'http.server.active_requests' && value ? [labels] : [];
      });
    const required = { 'http.request.method': 'POST', 'url.scheme': 'http' };

    test.each([
      [{}, undefined, {}],
      [{ semanticConventions: true }, undefined, required],
      [{}, ' True', required],
      [{ semanticConventions: false }, 'true', {}],
      [{ labels: { 'url.scheme': 'https' } }, '1', { ...required, 'url.scheme': 'https' }],
    ])('%j within every server, with the variable at %j', async (options, variable, labels) => {
      const { port, server, responses } = await serveByHand(everyServer);
      instrumentHttp(server, options);
      // Late, as dotenv sets it.
      if (variable) process.env[VARIABLE] = variable;
      const reply = send(port, 'POST /');
      await until(() => responses.length === 1);
      expect(inFlight()).toEqual([labels]);
      responses[0]!.end();
      await reply;
      await recorded();
      expect(counts('url.scheme')).toEqual({ [labels['url.scheme'] ?? '-']: 1 });
    });

    test('the scheme is https over TLS, and for a Request with such a URL', async () => {
      const psk = Buffer.alloc(16, 1);
      const tls = { ciphers: 'PSK', maxVersion: 'TLSv1.2', checkServerIdentity() {} } as const;
      const server = https.createServer({ ...tls, pskCallback: () => psk }, hello);
      instrumentHttp(server, { semanticConventions: true });
      const client = { ...tls, pskCallback: () => ({ psk, identity: 'test' }), agent: false };
      const sent = https.get({ ...client, host: '127.0.0.1', port: await listen(server) });
      await (await once(sent, 'response'))[0].toArray();
      const handler = instrumentFetch(() => new Response(), { semanticConventions: true });
      for (const url of ['https://shop/', 'http://shop/']) handler(new Request(url));
      await recorded();
      expect(counts('url.scheme')).toEqual({ https: 2, http: 1 });
    });
  });

  test('endless names and values lose no request', async () => {
    configure({ maxSeries: 50 });
    afterTest(() => configure({ maxSeries: 2000 }));
    let next = 0;
    const handler = instrumentFetch(() => new Response(), {
      labels: () => ({ [`name${next % 40}`]: next++ }),
    });
    for (let i = 0; i < 3000; i++) handler(new Request('http://test/'));
    expect(histogramSummary('http.server.request.duration')!.observations).toBe(3000);
    expect(warnings).toEqual([expect.stringContaining('more than 50 series')]);
  });
});

describe('options', () => {
  test('route sees what the handler left on the request', async () => {
    const { port } = await serve(
      (request, response) => {
        if (request.url.startsWith('/orders/')) request.template = '/orders/:id';
        response.end();
      },
      { route: (request) => request['template'] },
    );
    for (const path of ['/orders/1', '/orders/2', '/other']) await send(port, path);
    expect(await recorded()).toEqual({ 'GET /orders/:id 200': 2, 'GET - 200': 1 });
    expect(warnings).toEqual([]);
  });

  const fail = () => {
    throw new Error('oops');
  };
  test.each([
    [{ route: fail }, 'the route option of instrumentHttp threw "oops"'],
    [{ route: () => ({}) }, 'must return a string or undefined, not an object'],
    [{ labels: fail }, 'the labels option of instrumentHttp threw "oops"'],
    [{ labels: { tenant: fail } }, 'the labels option of instrumentHttp threw "oops"'],
    [{ labels: async () => ({}) }, 'must return an object'],
    [{ labels: () => ({ 'http.route': '/x' }) }, '"http.route", which statman sets'],
    [{ ignore: fail }, 'the ignore option of instrumentHttp threw "oops"'],
  ])('a faulty function warns once and loses nothing: %p', async (options, message) => {
    const { port } = await serve(hello, options as HttpOptions);
    for (let i = 0; i < 2; i++) expect((await send(port, '/')).text).toBe('hello');
    expect(await recorded()).toEqual({ 'GET - 200': 2 });
    expect(warnings).toEqual([expect.stringContaining(message)]);
  });

  test.each([
    [[undefined], 'NestJS application, not undefined'],
    [[hello], 'NestJS application, not a function'],
    [[Promise.resolve()], 'not a promise; await it first'],
    [[createServer(), { routes: [] }], 'no option "routes"; use one of: route, ignore, breakdown'],
    [[createServer(), { ignore: '/health' }], 'ignore must be a function, not "/health"'],
    [[createServer(), { labels: ['app'] }], "labels must be an object such as { app: 'shop' }"],
    [[createServer(), { labels: { app: {} } }], 'the label "app" must be a function, a number'],
    [[createServer(), { labels: { 'error.type': 'x' } }], 'statman sets the label "error.type"'],
    [[createServer(), { breakdown: 1 }], 'breakdown must be true or false, not 1'],
  ])('a mistake in set-up throws at once (%#)', (args, message) => {
    expect(() => Reflect.apply(instrumentHttp, undefined, args)).toThrow(message);
  });
});
