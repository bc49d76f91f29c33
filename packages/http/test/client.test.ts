import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { Agent, createServer, get, request } from 'node:http';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { httpSender } from '@statman/aggregator';
import { incr, Reporter } from '@statman/core';
import { useManualClock } from '@statman/core/testing';
import axios from 'axios';
import { ProxyAgent, request as undiciRequest } from 'undici';
import { runNodeForJson } from '../../../test/support/run-node';
import { instrumentHttp, instrumentHttpClient } from '../src';
import { afterTest, isolate, listen, recorded, send, summaries, until } from './support';

const warnings = isolate();
afterEach(() => expect(warnings.splice(0)).toEqual([]));

let clock: ReturnType<typeof useManualClock>;
let instrumentation: ReturnType<typeof instrumentHttpClient>;
beforeEach(() => {
  clock = useManualClock();
  instrumentation = instrumentHttpClient();
  afterTest(() => clock.restore());
  afterTest(() => instrumentation.stop());
});

/** By series: the observations, and their sum in ms. */
function calls(
  key = 'http.client.request.duration',
  names = [
    'http.request.method',
    'server.address',
    'server.port',
    'http.response.status_code',
    'error.type',
  ],
) {
  return Object.fromEntries(
    summaries(key, names).map(([name, { observations, sum }]) => [
      name,
      [observations, Math.round(sum * 1000)],
    ]),
  );
}

/** Answers after 10 ms, with the status that the path names. */
const backEnd = () =>
  createServer(({ url }, response) => {
    clock.advance(10);
    if (url === '/never') return;
    if (url === '/endless') return void response.write('part');
    response.writeEarlyHints({ link: '</a.css>; rel=preload; as=style' });
    response.writeHead(Number(url!.slice(1))).end('hello');
  });

const byNode = (url, options = {}) =>
  new Promise((resolve, reject) => {
    request(url, { agent: false, ...options }, resolve)
      .on('error', reject)
      .end();
  });

describe.each([
  ['fetch', (url, options?) => fetch(url, options)],
  ['node:http', byNode],
])('%s', (_name, call) => {
  test('is recorded by method, server and status, and a 4xx or 5xx is an error', async () => {
    const port = await listen(backEnd());
    await call(`http://127.0.0.1:${port}/200`);
    await call(`http://127.0.0.1:${port}/404`, { method: 'PURGE' });
    await call(`http://127.0.0.1:${port}/503`, { method: 'POST' });
    expect(calls()).toEqual({
      [`GET 127.0.0.1 ${port} 200 -`]: [1, 10],
      [`_OTHER 127.0.0.1 ${port} 404 404`]: [1, 10],
      [`POST 127.0.0.1 ${port} 503 503`]: [1, 10],
    });
  });

  test('ends at the headers, whatever becomes of the body', async () => {
    const server = backEnd();
    const port = await listen(server);
    await call(`http://127.0.0.1:${port}/endless`);
    clock.advance(5000);
    server.closeAllConnections();
    await call(`http://127.0.0.1:${port}/200`);
    expect(calls()).toEqual({ [`GET 127.0.0.1 ${port} 200 -`]: [2, 20] });
  });

  test('a failure has its code or kind, and never its text', async () => {
    const server = backEnd();
    const port = await listen(server);
    const url = `http://127.0.0.1:${port}/never`;
    for (const reason of [undefined, new DOMException('order 17', 'TimeoutError')]) {
      const controller = new AbortController();
      server.once('request', () => controller.abort(reason));
      await expect(call(url, { signal: controller.signal })).rejects.toBeDefined();
    }
    const closed = backEnd();
    const free = await listen(closed);
    await once(closed.close(), 'close');
    await expect(call(`http://127.0.0.1:${free}`)).rejects.toBeDefined();
    expect(calls()).toEqual({
      [`GET 127.0.0.1 ${port} - AbortError`]: [1, 10],
      [`GET 127.0.0.1 ${port} - TimeoutError`]: [1, 10],
      [`GET 127.0.0.1 ${free} - ECONNREFUSED`]: [1, 0],
    });
  });

  test("joins the breakdown of the route that made it, and no other's", async () => {
    const port = await listen(backEnd());
    const server = createServer(async ({ url }, response) => {
      for (let i = Number(url!.slice(1)); i > 0; i--) await call(`http://127.0.0.1:${port}/200`);
      response.end();
    });
    const measuring = instrumentHttp(server, { breakdown: true, route: ({ url }) => url });
    afterTest(() => measuring.stop());
    const front = await listen(server);
    for (const path of ['/1', '/3', '/0']) await send(front, path);
    await recorded();
    expect(calls('http.server.request.breakdown', ['http.route', 'segment'])).toEqual({
      [`/1 HTTP 127.0.0.1:${port}`]: [1, 10],
      [`/3 HTTP 127.0.0.1:${port}`]: [1, 30],
    });
  });

  test('the options of any call ignore and group it, until that call stops', async () => {
    const ports = [await listen(backEnd()), await listen(backEnd())];
    const ignore = jest.fn(({ path }) => path.startsWith('/204'));
    const group = ({ method }) => (method === 'POST' ? 'webhooks' : undefined);
    const second = instrumentHttpClient({ ignore, group });
    for (const port of ports) await call(`http://127.0.0.1:${port}/200`, { method: 'POST' });
    await call(`http://127.0.0.1:${ports[0]}/200`);
    await call(`http://127.0.0.1:${ports[1]}/204`);
    second.stop();
    await call(`http://127.0.0.1:${ports[0]}/204`);
    expect(calls()).toEqual({
      'POST webhooks - 200 -': [2, 20],
      [`GET 127.0.0.1 ${ports[0]} 200 -`]: [1, 10],
      [`GET 127.0.0.1 ${ports[0]} 204 -`]: [1, 10],
    });
    expect(ignore.mock.calls.slice(3)).toEqual([
      [{ method: 'GET', address: '127.0.0.1', port: ports[1], path: '/204' }],
    ]);
  });

  test('an option that fails is warned of, and the request is measured without it', async () => {
    const port = await listen(backEnd());
    const second = instrumentHttpClient({ ignore: () => JSON.parse('{'), group: () => 7 as never });
    afterTest(() => second.stop());
    await call(`http://127.0.0.1:${port}/200`);
    expect(calls()).toEqual({ [`GET 127.0.0.1 ${port} 200 -`]: [1, 10] });
    expect(warnings.splice(0)).toEqual([
      expect.stringContaining('the ignore option of instrumentHttpClient threw'),
      expect.stringContaining('the group option of instrumentHttpClient must return a short name'),
    ]);
  });

  test('counts once under two calls, and not at all once both have stopped', async () => {
    const port = await listen(backEnd());
    const second = instrumentHttpClient();
    for (const one of [instrumentation, second]) {
      await call(`http://127.0.0.1:${port}/200`);
      one.stop();
    }
    await call(`http://127.0.0.1:${port}/200`);
    expect(calls()).toEqual({ [`GET 127.0.0.1 ${port} 200 -`]: [2, 20] });
  });
});

test("the wait for an agent's socket, and an upload, are part of the time", async () => {
  const port = await listen(backEnd());
  const agent = new Agent({ maxSockets: 1 });
  const url = `http://127.0.0.1:${port}/200`;
  await Promise.all(
    [1, 2].map(() =>
      once(
        get(url, { agent }, (r) => r.resume()),
        'close',
      ),
    ),
  );
  const upload = request(url, { method: 'PUT', agent: false });
  upload.write('an upload that is answered before its end');
  await once(upload, 'response');
  upload.on('error', () => {}).destroy();
  expect(calls()).toEqual({
    [`GET 127.0.0.1 ${port} 200 -`]: [2, 30],
    [`PUT 127.0.0.1 ${port} 200 -`]: [1, 10],
  });
});

test('the server is the one connected to, whatever the Host header says', async () => {
  const port = await listen(backEnd());
  await byNode(`http://127.0.0.1:${port}/200`, { headers: { host: 'shop.test' } });
  const folder = mkdtempSync(join(tmpdir(), 'statman-'));
  const socketPath = join(folder, 'socket');
  const local = backEnd().listen(socketPath);
  afterTest(() => rmSync(folder, { recursive: true }));
  afterTest(() => local.close().closeAllConnections());
  await byNode('http://localhost/200', { socketPath });
  expect(Object.keys(calls()).sort()).toEqual([
    `GET ${socketPath} - 200 -`,
    `GET 127.0.0.1 ${port} 200 -`,
  ]);
});

test("statman's own requests are left out", async () => {
  let posts = 0;
  const server = createServer((_request, response) => response.writeHead(++posts && 204).end());
  const sender = httpSender({ url: `http://127.0.0.1:${await listen(server)}` });
  const reporter = new Reporter();
  reporter.subscribe(sender);
  incr('hits');
  await reporter.stop();
  await sender.stop();
  await until(() => posts > 0);
  expect(calls()).toEqual({});
});

describe('through a forward proxy', () => {
  /** It answers for every server itself, and ends every tunnel at `tunnelEnd`. */
  async function startProxy(tunnelEnd?: number) {
    const server = createServer((_request, response) => response.end());
    server.on('connect', (_request, socket) => {
      socket.on('error', () => {});
      if (!tunnelEnd) return void socket.end('HTTP/1.1 502 Bad Gateway\r\n\r\n');
      socket.write('HTTP/1.1 200 OK\r\n\r\n');
      const onward = connect(tunnelEnd, '127.0.0.1').on('error', () => {});
      socket.pipe(onward).pipe(socket);
      afterTest(() => onward.destroy());
    });
    return { protocol: 'http', host: '127.0.0.1', port: await listen(server) };
  }
  const servers = () => Object.keys(calls(undefined, ['server.address', 'server.port'])).sort();

  test("axios's requests name the servers that they are for", async () => {
    const options = { proxy: await startProxy(), validateStatus: null };
    await axios.get('http://user:secret@Stock.test/a?next=http://other.test', options);
    await axios.get('http://prices.test:8080', { ...options, headers: { host: 'other.test' } });
    await axios.get('https://bank.test/pay', { ...options, maxRedirects: 0 });
    await axios.get('https://mail.test:8443/', options);
    expect(servers()).toEqual([
      'bank.test 443',
      'mail.test 8443',
      'prices.test 8080',
      'stock.test 80',
    ]);
  });

  test("axios's requests to a proxy that is down are failures of their servers", async () => {
    const closed = createServer();
    const proxy = { protocol: 'http', host: '127.0.0.1', port: await listen(closed) };
    await once(closed.close(), 'close');
    for (const url of ['http://stock.test', 'https://bank.test']) {
      await expect(axios.get(url, { proxy })).rejects.toMatchObject({ code: 'ECONNREFUSED' });
    }
    expect(calls()).toEqual({
      'GET stock.test 80 - ECONNREFUSED': [1, 0],
      'GET bank.test 443 - ECONNREFUSED': [1, 0],
    });
  });

  test.each([true, false])(
    "undici's name their servers, with proxyTunnel %p",
    async (proxyTunnel) => {
      const { port } = await startProxy(await listen(backEnd()));
      const dispatcher = new ProxyAgent({ uri: `http://127.0.0.1:${port}`, proxyTunnel });
      afterTest(() => dispatcher.destroy());
      await undiciRequest('http://stock.test:81/200', { dispatcher });
      expect(servers()).toEqual(['stock.test 81']);
      expect(calls()).toHaveProperty(['GET stock.test 81 200 -', 0], 1);
    },
  );

  test('over 100 servers give one warning, which names the options', async () => {
    const { port } = await startProxy();
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    afterTest(() => agent.destroy());
    for (let i = 0; i < 120; i++) {
      const path = `http://hook${i}.test/`;
      const [response] = await once(get({ host: '127.0.0.1', port, path, agent }), 'response');
      response.resume();
      if (i === 50) expect(warnings).toEqual([]);
    }
    expect(servers()).toHaveLength(120);
    expect(warnings.splice(0)).toEqual([expect.stringMatching(/100 servers.*group or ignore/)]);
  });
});

test('a mistake in the options throws at once', () => {
  expect(() => instrumentHttpClient({ hosts: [] } as never)).toThrow('use one of: ignore, group');
  expect(() => instrumentHttpClient({ group: 'all' } as never)).toThrow('group must be a function');
});

// Node's module cache, in which undici is found, cannot be seen from inside Jest.
test('a request that waits for a connection, and what follows it, belong to its own route', () => {
  const calls = runNodeForJson([join(__dirname, 'fixtures', 'queues.js')]);
  const expected = ['agent', 'fetch', 'pool'].flatMap((client) => {
    return [1, 2, 3].flatMap((n) => [`/${client}/${n} HTTP ${n}`, `/${client}/${n} next ${n}`]);
  });
  expect(calls).toEqual(expected);
});
