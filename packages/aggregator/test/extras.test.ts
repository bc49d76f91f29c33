import { configure, histogram, Reporter, snapshot, type BinnedTable } from '@statman/core';
import { histograms } from '@statman/core/internal/recording';
import fc from 'fast-check';
import { deflateSync, inflateSync } from 'node:zlib';
import { Aggregator, encodeReport, RefusedReportError } from '../src';
import { FakeNode, isolate, manualClock, observe, SEEDED, tableOf } from './support';

isolate();
const clock = manualClock();
afterEach(() => configure({ exemplars: null }));

const EXEMPLAR = { value: 1, time: 5, labels: { trace_id: 'a' } };

const sizes = (bounds: number[], counts: number[], extras = {}, details = {}) =>
  observe('sizes', [], {
    bounds,
    value: { ...tableOf([1, 2, 3]), explicit: { bounds, counts }, ...extras },
    ...details,
  });

test('exact counts, exemplars and names cross the wire, and add up in windows and totals', async () => {
  const details = {
    bounds: [0.1, 100],
    prometheus: { name: 'a:b', type: 'histogram' as const },
    labelTypes: { code: 'int' as const },
  };
  histograms.family('sizes')!.declare(details);
  let ids = 0;
  configure({ exemplars: () => ({ traceId: `é😀${++ids}` }) });
  const [aggregator, reporter] = [new Aggregator(), new Reporter()];
  reporter.subscribe((report) => encodeReport(report).forEach((one) => aggregator.ingest(one)));
  // Enough reports for their chunks to be folded.
  for (let second = 0; second < 280; second++) {
    for (const value of [0.1, 100, 100.4]) histogram('sizes').record(value);
    if (second === 100) histogram('sizes').record(9000);
    clock.advance(1000);
  }
  await reporter.stop();
  const { explicit, exemplars } = snapshot()[0]!.value as BinnedTable;
  expect(explicit!.counts).toEqual([280, 280, 281]);
  expect(exemplars!.map(({ value }) => value)).toEqual([0.1, 100, 9000]);
  for (const rows of [[...aggregator.totals()], aggregator.mergedWindow(300)]) {
    expect(rows).toMatchObject([{ ...details, value: { explicit, exemplars } }]);
  }
});

test('nodes with different bounds are kept apart', () => {
  const aggregator = new Aggregator();
  aggregator.receive(new FakeNode('a').report([sizes([1], [1, 2])]));
  aggregator.receive(new FakeNode('b').report([sizes([2], [2, 1])]));
  aggregator.receive(new FakeNode('c').report([sizes([2], [2, 1])]));
  expect([...aggregator.totals()].map(({ value }) => (value as BinnedTable).explicit)).toEqual([
    { bounds: [1], counts: [1, 2] },
    { bounds: [2], counts: [4, 2] },
  ]);
});

test.each([
  ['bounds that descend', sizes([2, 1], [1, 1, 1])],
  ['counts that do not add up', sizes([1], [1, 1])],
  ['too few counts', sizes([1], [3])],
  ['a negative count', sizes([1], [4, -1])],
  ['too many exemplars', sizes([1], [1, 2], { exemplars: Array(9).fill(EXEMPLAR) })],
  ['an exemplar with no time', sizes([1], [1, 2], { exemplars: [{ ...EXEMPLAR, time: NaN }] })],
  ['a bad label', sizes([1], [1, 2], { exemplars: [{ ...EXEMPLAR, labels: { 'a"': '' } }] })],
  ['a bad name', sizes([1], [1, 2], {}, { prometheus: { name: 'a\nb', type: 'histogram' } })],
  ['a bad type', sizes([1], [1, 2], {}, { labelTypes: { a: 'date' } })],
])('a report with %s is refused', (_, metric) => {
  expect(() => encodeReport(new FakeNode('a').report([metric]))).toThrow(RefusedReportError);
});

test('a damaged message is refused, or its counts agree', () => {
  const metric = sizes([1, 2.5], [1, 1, 1], { exemplars: [EXEMPLAR] });
  const message = Buffer.from(encodeReport(new FakeNode('a').report([metric]))[0]!);
  const bodyAt = 11 + message.readUInt16LE(9);
  let refused = 0;
  const property = fc.property(fc.integer({ min: 1, max: 34 }), fc.nat(255), (back, byte) => {
    const body = inflateSync(message.subarray(bodyAt));
    body[body.length - back] = byte;
    const aggregator = new Aggregator();
    try {
      aggregator.ingest(Buffer.concat([message.subarray(0, bodyAt), deflateSync(body)]));
    } catch (error) {
      refused++;
      return error instanceof RefusedReportError;
    }
    const { explicit, count } = [...aggregator.totals()][0]!.value as BinnedTable;
    return explicit!.counts.reduce((a, b) => a + b) === count;
  });
  fc.assert(property, SEEDED);
  expect(refused).toBeGreaterThan(20);
});
