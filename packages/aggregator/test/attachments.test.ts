import { createServer } from 'node:http';
import { deflateSync } from 'node:zlib';
import { incr, type Report } from '@statman/core';
import { wallTime } from '@statman/core/internal';
import { attach } from '@statman/core/internal/recording';
import { Aggregator, encodeReport, httpSender, reportHandler } from '../src';
import { HEADER_AT, HEADER_LENGTH_AT } from '../src/wire/format';
import { bodiesIn, drops, held, noise, reporterFor } from './attachments';
import { cleanUps, listen } from './processes';
import { count, counted, FakeNode, isolate, manualClock, valuesOf } from './support';

const warnings = isolate();
const later = cleanUps();

/** A message with one counter and this section of attachments, as another writer might make it. */
function messageWith(section: Uint8Array, node = new FakeNode('a')): Buffer {
  const plain = Buffer.from(encodeReport(node.report([count('hits', 1)]))[0]!);
  const bodyAt = HEADER_AT + plain.readUInt16LE(HEADER_LENGTH_AT);
  const header = JSON.parse(plain.toString('utf8', HEADER_AT, bodyAt));
  const text = Buffer.from(JSON.stringify({ ...header, attached: section.length }));
  plain.writeUInt16LE(text.length, HEADER_LENGTH_AT);
  return Buffer.concat([plain.subarray(0, HEADER_AT), text, plain.subarray(bodyAt), section]);
}

const lines = (body: unknown, head = {}) =>
  `${JSON.stringify({ kind: 'error', time: wallTime(), ...head })}\n${JSON.stringify(body)}\n`;

describe('in an aggregator', () => {
  const clock = manualClock();

  test('an attachment is in the windows of its report, and goes with its slot', async () => {
    const aggregator = new Aggregator({ maxWindow: 60 });
    const reporter = reporterFor(later, aggregator, { service: 'shop', interval: 1000 });
    const time = wallTime();
    attach('error', 'first');
    clock.advance(30_000);
    attach('error', 'second');
    await reporter.flush();
    expect(held(aggregator)[0]).toMatchObject({ node: 'a', service: 'shop' });
    expect(held(aggregator)[0]!.time).toBeCloseTo(time, -1);
    expect(bodiesIn(aggregator, 60, 'a')).toEqual(['first', 'second']);
    expect([bodiesIn(aggregator, 10), bodiesIn(aggregator, 60, 'b')]).toEqual([['second'], []]);
    clock.advance(50_000);
    expect([aggregator['store'].attachments.ofKind('error').length, drops()]).toEqual([1, {}]);
  });

  test('messages that come twice and out of order give each attachment once', async () => {
    const messages: Uint8Array[] = [];
    const reporter = reporterFor(later, (report) => messages.push(...encodeReport(report)));
    const bodies = [noise(200_000), 'é😀\n\ud800', ...Array(700).keys()];
    for (const body of bodies) attach('error', body);
    incr('hits');
    await reporter.flush();
    expect(messages.length).toBeGreaterThan(3);
    const aggregator = new Aggregator();
    for (const message of [...messages.toReversed(), ...messages]) aggregator.ingest(message);
    expect(bodiesIn(aggregator).sort()).toEqual(bodies.sort());
    expect(valuesOf(aggregator.totals())).toEqual({ hits: 1 });
  });

  test("a node's wrong clock does not move an attachment", () => {
    const aggregator = new Aggregator();
    const section = deflateSync(lines(1, { time: wallTime() + 3_600_000 - 250 }));
    aggregator.ingest(messageWith(section, new FakeNode('a', 3_600_000)));
    expect(held(aggregator)[0]!.time).toBeCloseTo(wallTime() - 250, -1);
  });

  test("past a kind's budget the oldest go and are counted, and every metric stays", () => {
    const [aggregator, node] = [new Aggregator(), new FakeNode('a')];
    for (let n = 0; n < 50; n++) {
      aggregator.ingest(messageWith(deflateSync(lines([n, 'x'.repeat(400_000)])), node));
    }
    expect(bodiesIn(aggregator).map(([n]) => n)).toEqual([...Array(50).keys()].slice(9));
    expect([drops(), valuesOf(aggregator.totals())]).toEqual([{ aggregator: 9 }, { hits: 50 }]);
  });

  test.each([
    ['an unknown kind', () => lines(0, { kind: 'toString' }) + lines(1), [1], {}],
    ['too long a body', () => lines('x'.repeat(500_000)) + lines(1), [1], { oversized: 1 }],
    ['a bad time', () => lines(1) + lines(2, { time: '0' }), [1], { malformed: 1 }],
    ['a bad node', () => lines(1, { node: {} }), [], { malformed: 1 }],
    ['no last line end', () => lines(1).trimEnd(), [], { malformed: 1 }],
    ['a head that is no JSON', () => '{\n1\n', [], { malformed: 1 }],
    ['too many', () => lines(1).repeat(501), Array(500).fill(1), { malformed: 1 }],
    ['too much once inflated', () => lines('x'.repeat(5_000_000)), [], { malformed: 1 }],
    ['no zlib', undefined, [], { malformed: 1 }],
  ])('a section with %s costs no metric', (_, text, bodies, dropped) => {
    const aggregator = new Aggregator();
    aggregator.ingest(messageWith(text ? deflateSync(text()) : Buffer.from('nonsense')));
    expect([bodiesIn(aggregator), drops()]).toEqual([bodies, dropped]);
    expect([valuesOf(aggregator.totals()), warnings]).toEqual([{ hits: 1 }, []]);
  });

  test('it passes on what is new to another, under the node that made it', async () => {
    const [near, far] = [new Aggregator({ node: 'near' }), new Aggregator()];
    const reports: Report[] = [];
    const reporter = reporterFor(later, near, { service: 'shop' });
    attach('error', 'secret before');
    await reporter.flush();
    near.subscribe((report) => {
      reports.push(report);
      for (const message of encodeReport(report)) far.ingest(message);
    });
    near.ingest(messageWith(deflateSync(lines('secret replayed'))), { replayed: true });
    attach('error', 'secret after');
    await reporter.flush();
    await near.flush();
    await near.stop();
    expect(held(far, 60, 'near')).toMatchObject([
      { body: '"secret after"', node: 'a', service: 'shop' },
    ]);
    expect(JSON.stringify(reports)).not.toContain('secret');
  });
});

describe('over HTTP', () => {
  async function pushThrough(gate: (request, response) => boolean) {
    const aggregator = new Aggregator();
    const handler = reportHandler(aggregator);
    const server = createServer((...pair) => gate(...pair) && handler(...pair));
    later(() => server.close().closeAllConnections());
    const sender = httpSender({ url: `http://127.0.0.1:${await listen(server)}` });
    later(() => sender.stop());
    return { aggregator, reporter: reporterFor(later, sender) };
  }

  test('a proxy that refuses a large attachment costs no metric, and gives no warning', async () => {
    const { aggregator, reporter } = await pushThrough((request, response) => {
      if (Number(request.headers['content-length']) < 100_000) return true;
      request.resume().on('end', () => response.writeHead(413).end());
      return false;
    });
    incr('hits');
    for (const body of ['small', noise(200_000)]) attach('error', body);
    await reporter.flush();
    expect([bodiesIn(aggregator), drops()]).toEqual([['small'], { transport: 1 }]);
    expect(valuesOf(aggregator.totals())).toEqual({ hits: 1 });
    expect([counted('statman.reports.dropped'), warnings]).toEqual([0, []]);
  });

  test('after an outage the metrics arrive first, and then the attachments', async () => {
    let isDown = true;
    const hitsAtEach: unknown[] = [];
    const { aggregator, reporter } = await pushThrough((_, response) => {
      if (isDown) response.writeHead(503).end();
      else hitsAtEach.push(valuesOf(aggregator.totals()).hits ?? 0);
      return !isDown;
    });
    for (const n of [1, 2, 3]) {
      incr('hits');
      attach('error', n);
      isDown = n < 3;
      await reporter.flush();
    }
    expect(hitsAtEach).toEqual([0, 1, 2, 3, 3, 3]);
    expect([bodiesIn(aggregator), drops()]).toEqual([[1, 2, 3], {}]);
  });
});
