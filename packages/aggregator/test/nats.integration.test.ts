import { jetstream } from '@nats-io/jetstream';
import { connect } from '@nats-io/transport-node';
import type { Report } from '@statman/core';
import { Aggregator } from '../src';
import { natsEnds } from './nats';
import { cleanUps, freePort, kill, runScript, startPeer, startProxy } from './processes';
import { startNats } from './servers';
import { count, counted, FakeNode, isolate, level, until, valuesOf } from './support';

const warnings = isolate();
const later = cleanUps();
const { consume, manage, send } = natsEnds(later);

function peer() {
  const started = startPeer();
  later(() => kill(started.child));
  return started;
}

/** Two real processes that count hits all the time. `finish` gives how many they counted. */
async function startFleet(servers: string) {
  const nodes = [peer(), peer()];
  for (const node of nodes) {
    await node.ask('report', { transport: 'nats', options: { servers, timeout: 1000 } });
    await node.ask('work');
  }
  return async () => (await nodes[0]!.ask('rest')) + (await nodes[1]!.ask('rest'));
}

async function expectExactly(reader: ReturnType<typeof consume>, hits: number) {
  await until(() => reader.hits() >= hits, 45_000);
  // Reports come in order, so any repeat has arrived once each node is heard from again.
  const time = Date.now();
  await until(() => reader.aggregator.nodes().every(({ lastHeard }) => lastHeard > time));
  expect(reader.hits()).toBe(hits);
}

async function moreHits(reader: ReturnType<typeof consume>) {
  const before = reader.hits();
  await until(() => reader.hits() > before + 50);
}

test('several aggregators read at once, and a farewell reaches all', async () => {
  const { servers } = await startNats(later);
  const readers = [consume({ servers }), consume({ servers })];
  const sender = send({ servers });
  sender.receive(new FakeNode('a').report([count('hits', 3), level('depth', 1)]));
  await until(() => readers.every(({ totals }) => totals().depth === 1));
  await sender.stop();
  await until(() => readers.every(({ totals }) => !totals().depth));
  expect(readers.map(({ totals }) => totals())).toEqual([{ hits: 3 }, { hits: 3 }]);
  expect(warnings).toEqual([]);
});

test('a new aggregator rebuilds its window, each report in its place, and forwards none', async () => {
  const { servers, port } = await startNats(later);
  const sender = send({ servers });
  const old = new FakeNode('old', 86_400_000);
  for (let i = 0; i < 600; i++) sender.receive(old.report([count('hits', 1)]));
  const { streams } = await manage(port);
  await until(async () => (await streams.list().next())[0]?.state.messages === 600);
  const sentBy = Date.now();
  await until(() => Date.now() > sentBy + 3500);

  const aggregator = new Aggregator();
  const forwarded: Report[] = [];
  aggregator.subscribe((report) => forwarded.push(report));
  const reader = consume({ servers }, aggregator);
  await reader.consumer.ready;
  expect(valuesOf(aggregator.window(60))).toEqual({ hits: 600 });
  expect(aggregator.window(2)).toEqual([]);
  expect(aggregator.nodes()).toMatchObject([{ stale: true }]);
  sender.receive(old.report([count('hits', 5)]));
  await until(() => reader.hits() === 605);
  expect(valuesOf(aggregator.totals())).toEqual({ hits: 5 });
  await aggregator.stop();
  const changes = forwarded.flatMap(({ metrics }) => metrics).filter(({ value }) => value !== 0);
  expect(changes).toEqual([count('hits', 5)]);

  const brief = consume({ servers }, new Aggregator({ maxWindow: 1 }));
  await brief.consumer.ready;
  expect(brief.hits()).toBeLessThanOrEqual(5);
});

test('an aggregator that is killed and restarted has the whole window again', async () => {
  const { servers } = await startNats(later);
  const [first, second] = [peer(), peer()];
  await first.ask('consume', { servers });
  const finish = await startFleet(servers);
  await until(async () => (await first.ask('hits')) > 50);
  await kill(first.child);
  await second.ask('consume', { servers });
  const hits = await finish();
  await until(async () => (await second.ask('hits')) >= hits);
  expect(await second.ask('hits')).toBe(hits);
});

const signals = ['SIGTERM', 'SIGKILL'] as const;
test.each(signals)('totals are exact after a %s and a restart of the server', async (signal) => {
  const nats = await startNats(later);
  const reader = consume({ servers: nats.servers });
  const finish = await startFleet(nats.servers);
  for (let restarts = 0; restarts < 2; restarts++) {
    await moreHits(reader);
    await nats.stop(signal);
    await nats.start();
  }
  await moreHits(reader);
  await expectExactly(reader, await finish());
});

test('totals are exact after connections lose data and are cut in mid-stream', async () => {
  const { port } = await startNats(later);
  const [toNodes, toReader] = [await startProxy(port), await startProxy(port)];
  later(toNodes.close);
  later(toReader.close);
  const reader = consume({ servers: `127.0.0.1:${toReader.port}` });
  const finish = await startFleet(`127.0.0.1:${toNodes.port}`);
  for (const proxy of [toNodes, toReader]) {
    for (const isCut of [true, false]) {
      await moreHits(reader);
      const dropped = proxy.droppedAnswers;
      proxy.dropsAnswers = true;
      await until(() => proxy.droppedAnswers >= dropped + 2);
      proxy.dropsAnswers = false;
      if (isCut) proxy.cut();
    }
  }
  await moreHits(reader);
  await expectExactly(reader, await finish());
});

test('both ends carry on with a server that comes late, and with one that lost its store', async () => {
  const nats = await startNats(later);
  await nats.stop();
  const servers = [`127.0.0.1:${await freePort()}`, nats.servers];
  const reader = consume({ servers });
  const sender = send({ servers });
  const node = new FakeNode('a');
  for (const hits of [1, 2]) {
    sender.receive(node.report([count('hits', 1)]));
    await nats.start();
    await until(() => reader.hits() === hits);
    await nats.stop();
    nats.wipe();
  }
  expect(counted('statman.reports.dropped')).toBe(0);
});

test('a message that is no report is counted and passed over', async () => {
  const { servers } = await startNats(later);
  const reader = consume({ servers, stream: 'OTHER' });
  await reader.consumer.ready;
  const connection = await connect({ servers });
  later(() => connection.close());
  await jetstream(connection).publish('other.reports', 'hello');
  send({ servers, stream: 'OTHER' }).receive(new FakeNode('a').report([count('hits', 1)]));
  await until(() => reader.hits() === 1);
  expect(counted('statman.reports.refused')).toBe(1);
});

test('a report too large for the stream is dropped, and does not hold up the next', async () => {
  const { servers } = await startNats(later);
  const connection = await connect({ servers });
  later(() => connection.close());
  const manager = await jetstream(connection).jetstreamManager();
  await manager.streams.add({ name: 'STATMAN', subjects: ['statman.>'], max_msg_size: 400 });
  const [sender, reader, node] = [send({ servers }), consume({ servers }), new FakeNode('a')];
  sender.receive(node.report(Array.from({ length: 500 }, (_, i) => count(`key${i}`, i))));
  sender.receive(node.report([count('hits', 1)]));
  await until(() => reader.hits() === 1);
  expect(warnings).toEqual([expect.stringContaining('max_msg_size')]);
});

test('credentials come from the URL, and never reach a warning', async () => {
  const { port } = await startNats(later, ['--user', 'app', '--pass', 'p@ss:word']);
  const url = (password) => `nats://app:${encodeURIComponent(password)}@127.0.0.1:${port}`;
  const reader = consume({ servers: url('p@ss:word') });
  consume({ servers: url('hunter2') });
  for (const password of ['hunter2', 'p@ss:word']) {
    send({ servers: url(password) }).receive(new FakeNode('a').report([count('hits', 1)]));
  }
  await until(() => reader.hits() === 1 && warnings.length === 2);
  for (const warning of warnings) expect(warning).toContain('Authorization Violation');
  expect(warnings.join()).not.toContain('hunter2');
});

test('a script ends by itself, whether the server is up, slow, frozen or gone', async () => {
  const nats = await startNats(later);
  const options = { servers: nats.servers, timeout: 2000 };
  expect(await runScript('nats', options)).toBe('');
  const reader = consume({ servers: nats.servers });
  await reader.consumer.ready;
  expect(reader.totals()).toEqual({ hits: 5 });
  const slow = Object.assign(await startProxy(nats.port), { delay: 120 });
  later(slow.close);
  await runScript('nats', { servers: `127.0.0.1:${slow.port}` });
  nats.signal('SIGSTOP');
  await runScript('nats', options);
  await reader.consumer.stop();
  await nats.stop();
  expect(await runScript('nats', options)).toContain('ECONNREFUSED');
});
