import { deepStrictEqual } from 'node:assert';
import { inspect } from 'node:util';
import fc from 'fast-check';
import { counter, frequencyTable, histogram, incr, merge, record, remove } from '../src';
import { Reporter, setGauge, snapshot, summarize, type BinnedTable, type Report } from '../src';
import { ByteReader, ByteWriter } from '../src/frames/bytes';
import { readDistribution, writeDistribution } from '../src/frames/distribution-codec';
import { DistributionBuffer } from '../src/maths/distribution-buffer';
import { FrameCursor, IS_IDLE } from '../src/frames/frame';
import { originOf, rowsOf } from '../src/frames/reports';
import { mergeAll, toScale } from '../src/maths/merge';
import { runAtOnce } from '../src/thread/slices';
import { ChangeTracker } from '../src/reporter/changes';
import { reset, useManualClock } from '../src/testing';
import { isolate, SEEDED } from './support';

isolate();
let clock;
let reporter: Reporter;
let reports: Report[];
beforeEach(() => {
  clock = useManualClock();
  reporter = new Reporter();
  reports = [];
  reporter.subscribe((report) => reports.push(report));
});
afterEach(async () => {
  await reporter.stop();
  clock.restore();
});

function next() {
  clock.advance(1000);
  return reports.at(-1)!;
}

const tableOf = (values: number[], scale = 6) =>
  toScale(frequencyTable(values.map((value) => [value, 1])), scale);
const countsOf = ({ count, zero, scale, positive, negative }: BinnedTable) => ({
  count,
  zero,
  scale,
  positive,
  negative,
});
const value = fc.oneof(
  fc.integer({ min: -5, max: 200 }),
  fc.double({ min: 0.001, max: 10, noNaN: true }),
  fc.double({ min: -1e100, max: 1e100, noNaN: true }).map((one) => one + 0),
);
const table = fc
  .tuple(fc.array(value, { minLength: 1 }), fc.constantFrom(6, 6, 0, 8))
  .map((given) => tableOf(...given));

describe('a distribution', () => {
  function bytesOf(given: BinnedTable) {
    const writer = new ByteWriter(1);
    writeDistribution(writer, new DistributionBuffer().load(given));
    return writer.take();
  }

  test('comes back from bytes as it was', () => {
    const property = fc.property(table, (given) => {
      const read = readDistribution(new ByteReader(bytesOf(given)), new DistributionBuffer());
      expect(JSON.stringify(read.toTable())).toBe(JSON.stringify(given));
    });
    fc.assert(property, SEEDED);
  });

  test('has the documented bytes on both sides of each length of a varint', () => {
    for (const gap of [0, 31, 32, 4095, 4096, 20_000]) {
      for (const count of [1, 3, 4, 131, 132, 2 ** 31 + 4, 2 ** 40]) {
        const indexes = [0, 1, 2, 3].map((i) => i * (gap + 1));
        const positive = { indexes, counts: indexes.map(() => count) };
        const given = { ...tableOf([1.5, 2.5], 8), count: 4 * count, positive };
        const buckets = new ByteWriter();
        for (const skipped of [0, gap, gap, gap]) {
          buckets.varint(4 * skipped + Math.min(count, 4) - 1);
          if (count >= 4) buckets.varint(count - 4);
        }
        const [bytes, expected] = [bytesOf(given), buckets.take()];
        expect(bytes.slice(-expected.length)).toEqual(expected);
        const read = (from) => readDistribution(new ByteReader(from), new DistributionBuffer());
        expect(read(bytes).toTable().positive).toEqual(positive);
        expect(() => read(bytes.slice(0, -1))).toThrow('it ends too soon');
      }
    }
  });

  test("of an interval's five values takes under 32 bytes", () => {
    for (const one of [0.001, 5]) record('h', one);
    next();
    for (const one of [0.011, 0.017, 0.02, 0.034, 0.09]) record('h', one);
    expect(bytesOf(next().metrics[0]!.value as BinnedTable).length).toBeLessThan(32);
  });

  test('merges in bulk as it does in pairs, at any mix of precisions', () => {
    const property = fc.property(fc.array(table, { minLength: 2 }), (tables) => {
      const [bulk, pairs] = [mergeAll(tables), tables.reduce((a, b) => merge(a, b))];
      expect(bulk).toMatchObject({ ...countsOf(pairs), min: pairs.min, max: pairs.max });
    });
    fc.assert(property, SEEDED);
  });
});

test('after quiet reports, the next still has a new series, a declaration, an expiry or a drop', () => {
  const after = (change: () => unknown) => {
    for (let i = 0; i < 3; i++) next();
    change();
    return next();
  };
  incr('old');
  expect(after(() => incr('new', 2)).metrics).toMatchObject([{ key: 'new', value: 2 }]);
  expect(after(() => counter('old', { unit: 'By' }).inc()).metrics).toMatchObject([{ unit: 'By' }]);
  expect(after(() => remove('new')).removed).toMatchObject([{ key: 'new' }]);
  expect(after(() => incr('old', NaN)).metrics).toMatchObject([{ key: 'statman.dropped' }]);
  counter('brief', { labels: ['id'], expireAfter: 3500 })
    .with({ id: 1 })
    .inc();
  expect(after(() => {}).removed).toMatchObject([{ key: 'brief' }]);
});

describe('reports add up to the table', () => {
  const reported = (key: string, id?: string) =>
    mergeAll(
      reports
        .flatMap(({ metrics }) => metrics)
        .filter((row) => row.key === key && row.labels.id === id)
        .map((row) => row.value as BinnedTable),
    );

  test('whatever is recorded, and though memory passes from one series to another', () => {
    const step = fc.tuple(fc.constantFrom(...'abc'), fc.array(value), fc.boolean(), fc.boolean());
    const property = fc.property(fc.array(step, { maxLength: 30, size: 'max' }), (steps) => {
      reset();
      next();
      reports.length = 0;
      const recorded = {};
      for (const [key, values, isRemoved, isReported] of steps) {
        for (const one of values) record(key, one);
        if (values.length > 0) (recorded[key] ??= []).push(...values);
        if (isRemoved) remove(key);
        if (isReported) next();
      }
      void reporter.flush();
      for (const key in recorded)
        expect(countsOf(reported(key))).toEqual(countsOf(tableOf(recorded[key])));
    });
    fc.assert(property, SEEDED);
  });

  // Pages that share a dirty bit, that are negative, and that lie too far apart to be listed.
  const near = [0.3, 0.7, 1.1, 1.1 * 2 ** 8, 1.1 * 2 ** 16, 40, -2, 0];
  test.each([
    [1, [...near, 1e-60, 1e95]],
    [3, near],
  ])('in every frame of %i reporters, whichever of them read last', (count, pool) => {
    const step = fc.tuple(fc.array(fc.constantFrom(...pool), { maxLength: 3 }), fc.nat(count - 1));
    const property = fc.property(fc.array(step, { maxLength: 40, size: 'max' }), (steps) => {
      reset();
      const readers = Array.from({ length: count }, () => ({
        tracker: new ChangeTracker(1000),
        unread: [] as number[],
      }));
      for (const [values, turn] of steps) {
        for (const one of values) record('h', one);
        for (const { unread } of readers) unread.push(...values);
        const { tracker, unread } = readers[turn]!;
        const [row] = rowsOf(runAtOnce(tracker.read(false))).metrics;
        expect(countsOf((row?.value as BinnedTable) ?? tableOf([]))).toEqual(
          countsOf(tableOf(unread.splice(0))),
        );
      }
      for (const { tracker } of readers) tracker.releaseRemoved();
    });
    fc.assert(property, SEEDED);
  });

  test.each([0, 6, 8])('in every report, over many pages at precision %i', (precision) => {
    const spread = histogram('h', { precision, labels: ['id'] });
    const valueOf = (i: number) => 2 ** (((i * 7919) % 601) / 20 - 15) * 1.001;
    for (let second = 0, i = 0; second < 60; second++) {
      const values = Array.from({ length: 40 }, () => [0, 1, 2].map(() => valueOf(i++)));
      values.forEach((some, id) => some.forEach((one) => spread.with({ id }).record(one)));
      const rows = next().metrics.toSorted((a, b) => Number(a.labels.id) - Number(b.labels.id));
      expect(rows.map(({ value }) => countsOf(value as BinnedTable))).toEqual(
        values.map((some) => countsOf(tableOf(some, precision))),
      );
    }
  });

  test('when a bucket outgrows 16 bits, by any number of wraps between two reports', () => {
    const busy = histogram('h');
    const counts = [30_000, 2767, 1, 65_536, 3 * 65_536 + 1, 1].map((count) => {
      for (let i = 0; i < count; i++) busy.record(0.25);
      return (next().metrics[0]!.value as BinnedTable).count - count;
    });
    expect(counts).toEqual([0, 0, 0, 0, 0, 0]);
  });

  test('for thousands of series, in sums and spread too', () => {
    const latency = histogram('h', { labels: ['id'] });
    for (let second = 0; second < 4; second++) {
      for (let i = 0; i < 15_000; i++)
        latency.with({ id: i % 3000 }).record(1e9 + Math.sin(i + second));
      next();
    }
    for (const { labels, value } of snapshot().filter((_, i) => i % 499 === 0)) {
      const [whole, parts] = [value as BinnedTable, reported('h', labels.id)].map(summarize);
      expect(parts).toMatchObject({ observations: 20, min: whole!.min, max: whole!.max });
      expect(parts!.sd / whole!.sd).toBeCloseTo(1, 9);
    }
  });
});

test('a flush has the values of a series that is removed while the table is being listed', () => {
  const tracker = new ChangeTracker(1000);
  for (let id = 0; id < 100; id++) incr('other', 1, { id });
  record('h', 5);
  incr('c', 7);
  const rowsFor = (frame) => {
    const { metrics, removed } = rowsOf(frame);
    const changes = metrics.filter(({ key }) => key !== 'other');
    return {
      changes: changes
        .map(({ key, value }) => `${key} ${(value as BinnedTable).sum ?? value}`)
        .sort(),
      removed: removed.map(({ key }) => key).sort(),
    };
  };
  const steps = tracker.read(true);
  // Another thread could do this at any moment of a flush.
  steps.next();
  for (const key of ['h', 'c']) remove(key);
  expect(rowsFor(runAtOnce(steps))).toEqual({ changes: ['c 7', 'h 5'], removed: [] });
  expect(rowsFor(runAtOnce(tracker.read(true)))).toEqual({ changes: [], removed: ['c', 'h'] });
  tracker.releaseRemoved();
});

test('a report is frozen plain data, that can be spread, cloned, compared and printed', () => {
  incr('c', 2);
  setGauge('g', 1);
  const report = next();
  const copy = JSON.parse(JSON.stringify(report));
  expect(copy.metrics).toHaveLength(2);
  expect([{ ...report }, structuredClone(report)]).toEqual([copy, copy]);
  deepStrictEqual(Object.keys(report), Object.keys(copy));
  expect([report, report.metrics, report.metrics[0], report.levels].every(Object.isFrozen)).toBe(
    true,
  );
  expect(inspect(report)).toContain("key: 'c'");
  expect(originOf({ ...report })).toBeUndefined();
});

test('every idle series is named again within 10 s, unseen by users', () => {
  const idle = counter('idle', { labels: ['id'] });
  for (let id = 0; id < 5000; id++) idle.with({ id }).inc(0);
  next();
  const named = new Set();
  for (let second = 0; second < 10; second++) {
    const report = next();
    const { frame } = originOf(report)!;
    expect([report.metrics, frame.descriptors.length]).toEqual([[], 500]);
    for (const row = new FrameCursor(frame); row.next();)
      if (row.flags & IS_IDLE) named.add(row.descriptor.id);
  }
  expect(named.size).toBe(5000);
});
