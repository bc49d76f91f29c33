import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { Aggregator } from '@statman/aggregator';
import { Reader } from '../src/reading/reader';
import { useManualClock, type ManualClock } from '@statman/core/testing';
import { dashboardHandler } from '../src';
import { MAX_READS, MAX_WAITING, READ_TIMEOUT } from '../src/server/respond';
import { counter, get, listen, open, report, serve, stream, until } from './support';

let clock: ManualClock;
beforeEach(() => void (clock = useManualClock()));
afterEach(() => clock.restore());

/** A handler whose summary, at 20 MB, is more than a socket's buffers hold. */
async function largeDashboard() {
  const aggregator = new Aggregator({ staleAfter: 120_000 });
  const long = Object.fromEntries([...'abcdefghij'].map((name) => [name, name.repeat(1000)]));
  aggregator.receive(
    report(
      'a',
      Array.from({ length: 2000 }, (_, i) => counter('c', 1, { ...long, id: `${i}` })),
    ),
  );
  const handler = dashboardHandler({ aggregator });
  const responses: ServerResponse[] = [];
  const { url } = await listen((request, response) => {
    responses.push(response);
    handler(request, response);
  });
  return { url, responses, handler };
}

test('a stream sends the summary at once, and again each second', async () => {
  const { url, aggregator } = await serve();
  aggregator.receive(report('a', [counter('hits', 1), counter('other', 1)]));
  const { response, events } = await stream(`${url}/api/stream?key=hits`);
  expect(response.headers['content-type']).toContain('text/event-stream');
  await until(() => events.length === 1);
  aggregator.receive(report('a', [counter('hits', 2)]));
  await clock.advanceAsync(1000);
  await until(() => events.length === 2);
  expect(events).toMatchObject([{ metrics: [{ value: 1 }] }, { metrics: [{ value: 3 }] }]);
});

test('an update is made once for all clients, and not at all without any', async () => {
  const { url, aggregator } = await serve();
  aggregator.receive(report('a', [counter('hits', 1)]));
  const reads = jest.spyOn(Reader.prototype, 'covered');
  const readsInASecond = async () => {
    reads.mockClear();
    await clock.advanceAsync(1000);
    return reads.mock.calls.length;
  };
  expect(await readsInASecond()).toBe(0);
  const clients = [await stream(`${url}/api/stream?view=overview`)];
  const forOne = await readsInASecond();
  for (let i = 0; i < 5; i++) clients.push(await stream(`${url}/api/stream?view=overview`));
  expect(forOne).toBeGreaterThan(0);
  expect(await readsInASecond()).toBe(forOne);
  await until(() => clients.every(({ events }) => events.length >= 2));
  for (const { response } of clients) response.destroy();
  await until(async () => (await readsInASecond()) === 0);
});

test('streams are capped, and a closed one frees its place', async () => {
  const { url } = await serve({ maxStreams: 2 });
  const [first] = [await stream(`${url}/api/stream`), await stream(`${url}/api/stream?window=5`)];
  expect(await get(`${url}/api/stream`)).toMatchObject({
    status: 503,
    json: { error: expect.stringContaining('maxStreams') },
  });
  first.response.destroy();
  await until(async () => (await open(`${url}/api/stream`)).statusCode === 200);
});

test('a client that does not read holds one update, and is then cut off', async () => {
  const { url, responses } = await largeDashboard();
  await open(`${url}/api/stream`);
  const [response] = responses;
  await until(() => response!.writableLength > 1e6);
  await clock.advanceAsync(5000);
  expect(response!.writableLength).toBeLessThan(21e6);
  expect(response!.destroyed).toBe(false);
  clock.advance(READ_TIMEOUT);
  expect(response!.destroyed).toBe(true);
});

test('answers that are not read are capped in number and in time', async () => {
  const { url, responses } = await largeDashboard();
  for (let i = 0; i < MAX_READS; i++) await open(`${url}/api/raw`);
  clock.advance(READ_TIMEOUT / 2);
  const waiting = Array.from({ length: MAX_WAITING }, () => get(`${url}/api/keys`));
  await until(() => responses.length === MAX_READS + MAX_WAITING);
  expect(responses.filter(({ headersSent }) => headersSent)).toHaveLength(MAX_READS);
  expect((await get(`${url}/api/keys`)).status).toBe(503);
  expect(Math.max(...responses.map((response) => response.writableLength))).toBeLessThan(5e6);
  clock.advance(READ_TIMEOUT / 2);
  expect(new Set((await Promise.all(waiting)).map(({ status }) => status))).toEqual(new Set([200]));
});

test('stop ends open streams and frees the port', async () => {
  const { url, stop } = await serve();
  const { response } = await stream(`${url}/api/stream`);
  await Promise.all([stop(), stop(), until(() => response.destroyed)]);
  const again = await serve({ port: Number(new URL(url).port) });
  expect(again.url).toBe(url);
  await expect(serve({ port: Number(new URL(url).port) })).rejects.toThrow(/port is in use/);
});

test("a stream does not hold up its host's server.close()", async () => {
  const { url, server } = await listen(dashboardHandler({ aggregator: new Aggregator() }));
  const { events } = await stream(`${url}/api/stream`);
  await until(() => events.length === 1);
  const closed = once(server.close(), 'close');
  clock.advance(1000);
  await expect(closed).resolves.toEqual([]);
});
