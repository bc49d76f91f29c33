import { createServer as createHttpServer } from 'node:http';
import { createServer, type Socket } from 'node:net';
import { httpServer, listen, until } from '../packages/exporters/test/support/servers';
import { SENDER_PATHS, startSenders, takePaths } from './support/senders';

test('every sender delivers after a freeze in which the network forgot its connection', async () => {
  const server = createHttpServer({ keepAliveTimeout: 60_000 });
  const used = new Set<Socket>();
  server.on('request', (request) => used.add(request.socket));
  const { url, requests } = await httpServer(undefined, server);
  const senders = startSenders({ url });
  await senders.ask('flush');
  expect(takePaths(requests)).toEqual(SENDER_PATHS);
  // Whatever comes on them is swallowed.
  for (const one of used) one.removeAllListeners('data').on('data', () => {});
  await senders.ask('freezeAndFlush');
  expect([takePaths(requests), senders.warnings()]).toEqual([SENDER_PATHS, '']);
});

describe('with a proxy that never answers', () => {
  async function startBehindProxy(timeout: number) {
    const seen = { opened: 0, closed: 0 };
    const proxy = createServer((socket) => {
      seen.opened++;
      socket.resume().on('close', () => seen.closed++);
    });
    const settings = {
      url: 'https://127.0.0.1:1',
      proxy: `http://127.0.0.1:${await listen(proxy)}`,
    };
    return { seen, ...startSenders({ ...settings, timeout }) };
  }

  test('the process ends after stop, or without it', async () => {
    const ends = ['stop', 'end'].map(async (ending) => {
      const { ask, exited, seen } = await startBehindProxy(600_000);
      void ask('flush');
      await until(() => seen.opened === 4);
      await ask(ending);
      return exited;
    });
    expect(await Promise.all(ends)).toEqual([0, 0]);
  });

  test('an attempt that times out leaves no connection', async () => {
    const { ask, seen } = await startBehindProxy(200);
    await ask('flush');
    await until(() => seen.opened >= 8 && seen.closed === seen.opened);
    expect(seen.closed).toBeGreaterThanOrEqual(8);
  });
});

test("every sender's warning quotes a refusal's reason, without the key", async () => {
  const { url } = await httpServer(({ headers }) => ({
    status: 400,
    headers: { 'content-type': 'text/plain; charset=utf-8' },
    body: `out of order sample ${String(headers['api-key'] ?? 'here')}\n`,
  }));
  const senders = startSenders({ url });
  await senders.ask('flush');
  const reasons = () => senders.warnings().match(/answered 400.*"out of order sample \S+"/g) ?? [];
  await until(() => reasons().length === 4);
  expect(reasons().filter((reason) => reason.endsWith('***"'))).toHaveLength(1);
});
