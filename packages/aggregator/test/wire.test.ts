import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { deflateSync, inflateSync } from 'node:zlib';
import type { Metric } from '@statman/core';
import { rowsOf } from '@statman/core/internal/reading';
import fc from 'fast-check';
import { Aggregator, encodeReport, RefusedReportError } from '../src';
import { decodeMessage as decode } from '../src/wire/decode';
import { HEADER_AT, HEADER_LENGTH_AT, MAX_MESSAGE_BYTES, VERSION } from '../src/wire/format';
import { NameReader } from '../src/wire/names';
import { count, counted, FakeNode, isolate, level, manualClock, observe } from './support';
import { SEEDED, tableOf } from './support';

isolate();
const clock = manualClock();

function decodeMessage(bytes: Uint8Array, names?: NameReader) {
  const { frame, ...header } = decode(bytes, names);
  return { ...header, ...rowsOf(frame) };
}

const fixture = (name: string) => readFileSync(join(__dirname, 'fixtures', name));
const GOOD = fixture('wire-v1.bin');
const BODY_AT = HEADER_AT + GOOD.readUInt16LE(HEADER_LENGTH_AT);
const HEADER = JSON.parse(GOOD.toString('utf8', HEADER_AT, BODY_AT));
const BODY = inflateSync(GOOD.subarray(BODY_AT));

function messageOf(header: object, body: Uint8Array = BODY): Buffer {
  const text = Buffer.from(JSON.stringify({ ...HEADER, ...header }));
  const prefix = Buffer.from(GOOD.subarray(0, HEADER_AT));
  prefix.writeUInt16LE(text.length, HEADER_LENGTH_AT);
  return Buffer.concat([prefix, text, deflateSync(body)]);
}

function withBody(names: string, values: number[]): Buffer {
  const length = Buffer.alloc(4);
  length.writeUInt32LE(Buffer.byteLength(names));
  return messageOf({}, Buffer.concat([length, Buffer.from(names), Buffer.from(values)]));
}

// These files stand for reports stored in streams. Never regenerate them: add a version.
describe.each(Array.from({ length: VERSION }, (_, i) => i + 1))('version %d', (version) => {
  test('opens as it was written', () => {
    const expected = JSON.parse(fixture(`wire-v${version}.json`).toString());
    expect(decodeMessage(fixture(`wire-v${version}.bin`))).toEqual(expected);
  });

  test('has a farewell', () => {
    const aggregator = new Aggregator();
    aggregator.ingest(fixture(`wire-v${version}.bin`));
    aggregator.ingest(fixture(`wire-v${version}-farewell.bin`));
    expect(aggregator.nodes()).toMatchObject([{ node: 'web-1', left: true }]);
  });
});

test('unknown members are ignored, so a version can gain some', () => {
  const names = '{"key":"c","type":"counter","exemplars":true}\n[]\n';
  expect(decodeMessage(withBody(names, [1, 4])).metrics).toEqual([count('c', 1)]);
  expect(decodeMessage(messageOf({ zone: 'a' }))).toEqual(decodeMessage(GOOD));
});

test('any report comes back as it was', () => {
  const text = fc.oneof(
    fc.string({ unit: 'binary', minLength: 1 }),
    fc.constantFrom('__proto__', '\n', '\ud800', '{'),
  );
  const number = fc.oneof(fc.maxSafeInteger(), fc.double({ min: -1e100, max: 1e100, noNaN: true }));
  const numbers = number.map((value) => value + 0);
  const labels = fc.array(fc.tuple(text, text), { maxLength: 4 }).map(Object.fromEntries);
  const metric = fc.oneof(
    fc.tuple(text, numbers, labels).map(([key, value, labels]) => count(key, value, { labels })),
    fc.tuple(text, numbers, text).map(([key, value, unit]) => level(key, value, { unit })),
    fc.tuple(text, fc.array(numbers)).map(([key, values]) => observe(key, values)),
  );
  const metrics = fc.uniqueArray(metric, { selector: ({ key }) => key });
  const property = fc.property(text, metrics, (node, metrics) => {
    // Levels go first.
    const rank = ({ type }) => Number(type !== 'gauge');
    const report = new FakeNode(node).report(metrics.toSorted((a, b) => rank(a) - rank(b)));
    const decoded = decodeMessage(encodeReport(report)[0]!);
    expect(JSON.parse(JSON.stringify(decoded))).toEqual({
      ...JSON.parse(JSON.stringify(report)),
      age: 0,
    });
  });
  fc.assert(property, SEEDED);
});

test('a large report goes in parts that count once each, in any order', () => {
  const padding = 'x'.repeat(1000);
  const metrics: Metric[] = [];
  for (let i = 0; i < 5000; i++) {
    const labels = { id: `${i}${padding}` };
    metrics.push(count('c', 1, { labels }), level('g', 1, { labels }));
  }
  const node = new FakeNode('a');
  clock.advance(1000);
  const messages = encodeReport(node.report(metrics));
  expect(messages.length).toBeGreaterThan(2);
  const aggregator = new Aggregator();
  for (const message of [...messages.toReversed(), ...messages]) aggregator.ingest(message);
  const rows = aggregator.window(60);
  expect(rows).toHaveLength(10_000);
  expect(rows.every(({ type, value, rate }) => value === 1 && rate === +(type === 'counter'))).toBe(
    true,
  );
});

describe('a refusal is clear and changes nothing', () => {
  const COUNTER = '{"key":"c","type":"counter"}\n[]\n';
  const HISTOGRAM = '{"key":"h","type":"histogram"}\n[]\n';
  const MOMENTS = [0, 0, 0, 0, 0, 0];
  const newer = Buffer.from(GOOD).fill(VERSION + 1, 4, 5);

  test.each([
    ['nothing', Buffer.alloc(0), 'malformed', /not in statman's wire format/],
    ['JSON', Buffer.from('{"node":"a"}'), 'malformed', /not in statman's wire format/],
    ['a newer version', newer, 'version', /version 3 .* upgrade the aggregator/],
    ['a cut message', GOOD.subarray(0, -5), 'malformed', /damaged or cut short/],
    ['too many bytes', Buffer.alloc(MAX_MESSAGE_BYTES + 1), 'oversized', /1000000 bytes/],
    ['a body that swells', messageOf({}, Buffer.alloc(5e7)), 'oversized', /after decompression/],
    ['too many series', withBody(COUNTER + '[]\n'.repeat(5e4), []), 'oversized', /50000 series/],
    ['no sequence', messageOf({ sequence: 0 }), 'malformed', /sequence cannot be 0/],
    ['an end before the start', messageOf({ end: 5 }), 'malformed', /end cannot be 5/],
    ['a long node name', messageOf({ node: 'n'.repeat(256) }), 'malformed', /node cannot be/],
    ['an unknown type', withBody('{"key":"c","type":"set"}\n', []), 'malformed', /type cannot/],
    ['NaN', withBody(COUNTER, [1, 1, 0, 0, 0, 0, 0, 0, 248, 127]), 'malformed', /cannot be NaN/],
    ['a level of a plain counter', withBody(COUNTER, [2, 0]), 'malformed', /a level cannot/],
    ['values left over', withBody(COUNTER, [1, 4, 4]), 'malformed', /more values than names/],
    ['a scale too fine', withBody(HISTOGRAM, [1, 32 + 9]), 'malformed', /scale cannot be 9/],
    [
      'a bucket out of range',
      withBody(HISTOGRAM, [1, 0, ...MOMENTS, 0, 1, 128, 100, 0, 0]),
      'malformed',
      /bucket index cannot be 6400/,
    ],
    [
      'more buckets than bytes',
      withBody(HISTOGRAM, [1, 0, ...MOMENTS, 0, 255, 255, 255, 255, 127]),
      'malformed',
      /ends too soon/,
    ],
  ])('%s', (_, message, reason, text) => {
    const aggregator = new Aggregator();
    const refusal = { name: 'RefusedReportError', reason, message: expect.stringMatching(text) };
    expect(() => aggregator.ingest(message)).toThrow(expect.objectContaining(refusal));
    expect([aggregator.nodes(), aggregator.totals()]).toEqual([[], []]);
    expect(counted('statman.reports.refused')).toBe(1);
    aggregator.ingest(GOOD);
    expect(aggregator.keys()).toContain('hits');
  });

  test.each([
    [null],
    [{ metrics: {} }],
    [{ metrics: [count('good', 1), count('bad', '12')] }],
    [{ metrics: [count('c', 1, { labels: { a: 1 } })] }],
    [{ metrics: [observe('h', [], { value: { ...tableOf([1]), positive: null } })] }],
  ])('of a report given as an object: %#', (change) => {
    const aggregator = new Aggregator();
    const report = change && { ...new FakeNode('a').report(), ...change };
    expect(() => encodeReport(report as never)).toThrow(RefusedReportError);
    expect(() => aggregator.receive(report as never)).toThrow(RefusedReportError);
    expect([aggregator.nodes(), aggregator.totals()]).toEqual([[], []]);
  });
});

test('fuzz: a damaged message is refused whole, or taken with finite results', () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), fc.nat(255)), {
    minLength: 1,
    maxLength: 3,
  });
  function damage(bytes: Buffer, changes: [number, number, number][], from = 0): Buffer {
    const list = [...bytes];
    for (const [place, kind, byte] of changes) {
      const at = from + (place % (list.length - from));
      list.splice(at, kind === 0 ? 0 : 1, ...(kind === 2 ? [] : [byte]));
    }
    return Buffer.from(list);
  }
  // The checksum stops nearly all damage to a compressed body, so most is done before compression.
  const valuesAt = 4 + BODY.readUInt32LE(0);
  const damaged = fc.oneof(
    edits.map((changes) => damage(GOOD, changes)),
    edits.map((changes) => messageOf({}, damage(BODY, changes))),
    {
      weight: 3,
      arbitrary: edits.map((changes) => messageOf({}, damage(BODY, changes, valuesAt))),
    },
  );
  const other = messageOf({ node: 'other' });
  const outcomes = { taken: 0, refused: 0 };
  const property = fc.property(damaged, (message) => {
    const aggregator = new Aggregator();
    aggregator.ingest(other);
    const read = () => JSON.stringify([aggregator.totals(), aggregator.mergedWindow(300)]);
    const before = read();
    try {
      aggregator.ingest(message);
    } catch (error) {
      outcomes.refused++;
      return error instanceof RefusedReportError && read() === before;
    }
    outcomes.taken++;
    // JSON has no other way to write NaN or Infinity.
    return !read().includes(':null');
  });
  fc.assert(property, { ...SEEDED, numRuns: Number(process.env.FUZZ_RUNS ?? 1000) });
  expect(Math.min(outcomes.taken, outcomes.refused)).toBeGreaterThan(50);
});

test('a name is parsed once, and let go within half a minute', () => {
  const names = new NameReader();
  const labels = () => decodeMessage(GOOD, names).metrics[0].labels;
  const first = labels();
  clock.advance(29_000);
  expect(labels()).toBe(first);
  clock.advance(1000);
  expect(labels()).not.toBe(first);
  expect(labels()).toEqual(first);
});

test('a report of thousands of series is several messages, with every level in the first', () => {
  const counts = Array.from({ length: 4500 }, (_, i) => count(`hits${i}`, 1));
  const messages = encodeReport(new FakeNode('a').report([...counts, level('depth', 7)]));
  const sizes = messages.map((message) => {
    const { metrics, levels } = decodeMessage(message);
    return [metrics.length, levels.length];
  });
  expect(sizes).toEqual([
    [2001, 1],
    [2000, 0],
    [500, 0],
  ]);
});
