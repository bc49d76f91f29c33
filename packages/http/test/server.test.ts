import { once } from 'node:events';
import { createServer, Server, type ServerResponse } from 'node:http';
import * as http2 from 'node:http2';
import { configure, snapshot } from '@statman/core';
import { histogramSummary, useManualClock } from '@statman/core/testing';
import { instrumentHttp, type HttpOptions } from '../src';
import { active, afterTest, isolate, listen, openConnection, recorded } from './support';
import { requestCounts, send, until } from './support';

const warnings = isolate();
const hello = (_request, response) => response.end('hello');

async function serve(handler, options?: HttpOptions) {
  const server = createServer(handler);
  const instrumentation = instrumentHttp(server, options);
  return { server, instrumentation, port: await listen(server) };
}

/** A server that leaves its responses to the test. */
async function serveByHand() {
  const responses: ServerResponse[] = [];
  return { responses, ...(await serve((_request, response) => responses.push(response))) };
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

describe('an aborted request', () => {
  test('has no status if none was sent, and is not counted again when its handler ends', async () => {
    const { port, responses } = await serveByHand();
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
    const { port, responses } = await serveByHand();
    const socket = openConnection(port, '/');
    await until(() => responses.length === 1);
    respond(responses[0]);
    await once(socket, 'readable');
    socket.destroy();
    expect(await recorded()).toEqual({ 'GET - 200 aborted': 1 });
  });

  test('is also one that the server destroys', async () => {
    const { port } = await serve((_request, response) => response.destroy());
    await expect(send(port, '/')).rejects.toThrow();
    expect(await recorded()).toEqual({ 'GET - - aborted': 1 });
  });

  test('is each of a pipeline whose connection goes', async () => {
    const { port, responses } = await serveByHand();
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
    [[createServer(), { breakdown: 1 }], 'breakdown must be true or false, not 1'],
  ])('a mistake in set-up throws at once (%#)', (args, message) => {
    expect(() => Reflect.apply(instrumentHttp, undefined, args)).toThrow(message);
  });
});
