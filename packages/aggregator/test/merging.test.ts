import { histogram, quantile, Reporter, snapshot, summarize } from '@statman/core';
import type { BinnedTable } from '@statman/core';
import { reset } from '@statman/core/testing';
import fc from 'fast-check';
import { Aggregator, encodeReport } from '../src';
import { count, FakeNode, isolate, manualClock, SEEDED, tableOf } from './support';

isolate();
const clock = manualClock();

const value = fc.oneof(
  fc.integer({ min: -5, max: 200 }),
  fc.double({ min: 1e-9, max: 1e15, noNaN: true }),
  fc.double({ min: -1e6, max: -1e-6, noNaN: true }),
);

/** Which node reports what, after how long, and how many times the report arrives. */
const events = fc.array(
  fc.record({
    node: fc.nat(4),
    wait: fc.nat(9000),
    values: fc.array(value, { minLength: 1, maxLength: 20 }),
    copies: fc.integer({ min: 1, max: 3 }),
  }),
  { minLength: 1, maxLength: 30, size: 'max' },
);

function expectSame(actual: unknown, expected: BinnedTable) {
  const table = actual as BinnedTable;
  for (const q of [0, 0.01, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999, 1]) {
    expect(quantile(table, q)).toBe(quantile(expected, q));
  }
  const { count, scale, zero, positive, negative, min, max } = expected;
  expect(table).toMatchObject({ count, scale, zero, positive, negative });
  const [got, wanted] = [summarize(table)!, summarize(expected)!];
  const tolerance = 1e-9 * Math.max(-min, max);
  expect(Math.abs(got.mean - wanted.mean)).toBeLessThanOrEqual(tolerance);
  if (count > 1) expect(Math.abs(got.sd - wanted.sd)).toBeLessThanOrEqual(tolerance);
}

test.each([
  ['one precision', () => 6],
  ['mixed precisions', (node: number) => 8 - 2 * node],
])('merged quantiles are those of one histogram that saw everything: %s', (_, scaleOf) => {
  const property = fc.property(events, (events) => {
    reset();
    const precision = Math.min(...events.map(({ node }) => scaleOf(node)));
    const everything = histogram(`all.${precision}`, { precision });
    const aggregator = new Aggregator();
    const nodes = [0, 1, 2, 3, 4].map((i) => new FakeNode(`n${i}`, i * 1e6));
    const held: Uint8Array[] = [];
    for (const { node, wait, values, copies } of events) {
      clock.advance(wait);
      for (const one of values) everything.record(one);
      const table = tableOf(values, scaleOf(node));
      const report = nodes[node]!.report([
        { key: 't', type: 'histogram', labels: {}, value: table },
      ]);
      const [message] = encodeReport(report);
      if (copies !== 2) aggregator.ingest(message!);
      if (copies > 1) held.unshift(message!);
    }
    for (const message of held) aggregator.ingest(message);

    const expected = snapshot().find(({ key }) => key === `all.${precision}`)!.value as BinnedTable;
    expectSame(aggregator.mergedWindow(300)[0]!.value, expected);
    expectSame(aggregator.totals()[0]!.value, expected);
    for (const { node, value } of aggregator.window(300)) {
      const own = events.filter((event) => `n${event.node}` === node);
      const values = own.flatMap((event) => event.values);
      expectSame(value, tableOf(values, scaleOf(own[0]!.node)));
    }
  });
  fc.assert(property, { ...SEEDED, numRuns: 50 });
});

test('any merged window is the sum of its nodes, and totals never go down', () => {
  const property = fc.property(events, fc.integer({ min: 1, max: 300 }), (events, seconds) => {
    const aggregator = new Aggregator();
    const nodes = [0, 1, 2, 3, 4].map((i) => new FakeNode(`n${i}`));
    const sum = (rows) => rows.reduce((total, row) => total + row.value, 0);
    let total = 0;
    for (const { node, wait, values, copies } of events) {
      clock.advance(3 * wait);
      aggregator.receive(nodes[node]!.report([count('c', values.length)]));
      if (copies === 1) nodes[node] = new FakeNode(`n${node}`);
      total += values.length;
      const merged = aggregator.mergedWindow(seconds);
      expect(sum(merged)).toBe(sum(aggregator.window(seconds)));
      expect(Number.isFinite(merged[0]!.rate)).toBe(true);
      expect(sum(aggregator.totals())).toBe(total);
    }
  });
  fc.assert(property, SEEDED);
});

test("a real reporter's changes add up to its totals, with a huge mean and a tiny spread", async () => {
  const aggregator = new Aggregator();
  const reporter = new Reporter();
  reporter.subscribe((report) => encodeReport(report).forEach((one) => aggregator.ingest(one)));
  for (let i = 0; i < 300; i++) {
    histogram('t').record(1e12 + (i % 100) + 1);
    clock.advance(400);
  }
  await reporter.stop();
  const summary = summarize(aggregator.mergedWindow(300, { key: 't' })[0]!.value as BinnedTable)!;
  expect(summary).toMatchObject({ observations: 300, min: 1e12 + 1, max: 1e12 + 100 });
  expect(summary.sd).toBeCloseTo(28.914300774835606, 6);
});
