import { createServer as createHttpServer } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import { connect, createServer } from 'node:net';
import { certificate, httpServer, listen, until } from '../packages/exporters/test/support/servers';
import { findNode24 } from './support/node-24';
import { SENDER_PATHS, startSenders, takePaths } from './support/senders';

// Node 24 is the first with a proxy setting of its own.
const execPath = findNode24();
const onNode24 = (env: object) => ({ execPath, env: { NODE_NO_WARNINGS: '1', ...env } });

test.each([
  [{ NODE_USE_ENV_PROXY: '1' }, true],
  [{ NODE_OPTIONS: '--use-env-proxy' }, true],
  [{ NODE_USE_ENV_PROXY: '1', NO_PROXY: '127.0.0.1' }, false],
  [{}, false],
])('with HTTP_PROXY and %j, every sender uses the proxy: %s', async (env, isProxied) => {
  const [server, proxy] = [await httpServer(), await httpServer()];
  await startSenders({ url: server.url }, onNode24({ HTTP_PROXY: proxy.url, ...env })).ask('flush');
  expect([takePaths(proxy.requests), takePaths(server.requests)]).toEqual(
    isProxied ? [SENDER_PATHS.map((path) => server.url + path), []] : [[], SENDER_PATHS],
  );
});

describe.each([
  [
    "Node's setting",
    (proxy: string) => [{}, onNode24({ NODE_USE_ENV_PROXY: '1', HTTPS_PROXY: proxy })],
  ],
  ['an agent', (proxy: string) => [{ proxy }, {}]],
] as [string, (proxy: string) => [object, object]][])('a tunnel by %s', (_, through) => {
  test("has the sender's TLS options, is reused, and is replaced after a freeze", async () => {
    const { key, cert } = certificate();
    const server = createHttpsServer({ key, cert, keepAliveTimeout: 60_000 });
    const { port, requests } = await httpServer(undefined, server);
    const forgets: (() => unknown)[] = [];
    const proxy = createHttpServer().on('connect', (_request, client) => {
      const upstream = connect(port, '127.0.0.1').on('error', () => {});
      client.write('HTTP/1.1 200 OK\r\n\r\n');
      client.pipe(upstream).pipe(client);
      forgets.push(() => client.unpipe());
    });
    const [settings, options] = through(`http://127.0.0.1:${await listen(proxy)}`);
    // By name: https-proxy-agent checks a certificate against no IP address.
    const url = `https://localhost:${port}`;
    const senders = startSenders({ url, ca: String(cert), ...settings }, options);
    for (let flushes = 0; flushes < 2; flushes++) {
      await senders.ask('flush');
      expect(takePaths(requests)).toEqual(SENDER_PATHS);
    }
    expect(forgets.length).toBeGreaterThan(0);
    expect(forgets.length).toBeLessThanOrEqual(4);
    for (const forget of forgets) forget();
    await senders.ask('freezeAndFlush');
    expect(takePaths(requests)).toEqual(SENDER_PATHS);
    await senders.ask('end');
    expect(await senders.exited).toBe(0);
  });

  test.each(['http', 'https'])(
    'to an %s proxy that never answers holds no process',
    async (scheme) => {
      let opened = 0;
      const proxy = await listen(createServer(() => opened++));
      const [settings, options] = through(`${scheme}://127.0.0.1:${proxy}`);
      const senders = startSenders(
        { url: 'https://127.0.0.1:1', timeout: 600_000, ...settings },
        { ...onNode24({}), ...options },
      );
      void senders.ask('flush');
      await until(() => opened >= 4);
      await senders.ask('stop');
      expect(await senders.exited).toBe(0);
    },
  );
});
