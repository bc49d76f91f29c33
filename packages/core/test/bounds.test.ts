import fc from 'fast-check';
import { runNodeForJson } from '../../../test/support/run-node';
import { histogram, merge, record, Reporter, type BinnedTable } from '../src';
import { histograms } from '../src/recording/registry';
import { mergeAll } from '../src/maths/merge';
import { isolate, SEEDED, seriesOf } from './support';

isolate();

function bounded(key: string, bounds: number[], precision?: number) {
  histograms.remove(key, undefined);
  histograms.family(key)!.declare({ bounds, ...(precision !== undefined && { precision }) });
  return histogram(key);
}

const tableOf = (key: string) => seriesOf(key)[0]!.value as BinnedTable;

const countsOf = (values: number[], bounds: number[]) =>
  [...bounds, Infinity].map(
    (bound, i) => values.filter((v) => v <= bound && v > (bounds[i - 1] ?? -Infinity)).length,
  );

test('100.4 is not under the bound 100', () => {
  const sizes = bounded('sizes', [100, 200]);
  expect(seriesOf('sizes')).toMatchObject([{ bounds: [100, 200], value: { count: 0 } }]);
  for (const value of [99.9, 100, 100.4, 100.4, 201]) sizes.record(value);
  expect(tableOf('sizes').explicit).toEqual({ bounds: [100, 200], counts: [2, 2, 1] });
});

test('counts are exact in snapshots and reports, and the exponential buckets are as without bounds', async () => {
  const number = fc.oneof(
    fc.integer({ min: -3, max: 3 }),
    fc.integer({ min: 9990, max: 10_010 }).map((n) => n / 100),
    fc.integer({ min: -10_010, max: -9990 }).map((n) => n / 100),
    fc.double({ min: -1e6, max: 1e6, noNaN: true }).map((n) => n + 0),
  );
  const batches = fc.array(fc.array(number, { minLength: 1, maxLength: 40 }), { minLength: 1 });
  const property = fc.asyncProperty(
    fc.uniqueArray(number),
    batches,
    fc.integer({ min: 0, max: 8 }),
    async (bounds, values, precision) => {
      bounds.sort((a, b) => a - b);
      histograms.remove('plain', undefined);
      const handles = [bounded('own', bounds, precision), histogram('plain', { precision })];
      const reporter = new Reporter();
      const changes: BinnedTable[] = [];
      reporter.subscribe(({ metrics }) => {
        for (const { key, value } of metrics) if (key === 'own') changes.push(value as BinnedTable);
      });
      for (const batch of values) {
        for (const value of batch) for (const handle of handles) handle.record(value);
        await reporter.flush();
        expect(changes.at(-1)!.explicit).toEqual({ bounds, counts: countsOf(batch, bounds) });
      }
      const { explicit, ...rest } = tableOf('own');
      expect(explicit).toEqual({ bounds, counts: countsOf(values.flat(), bounds) });
      expect(rest).toEqual(tableOf('plain'));
      const { positive, negative } = rest;
      expect(mergeAll(changes)).toMatchObject({ explicit, positive, negative });
      await reporter.stop();
    },
  );
  await fc.assert(property, { ...SEEDED, numRuns: 60 });
});

test('counts go past 16 bits', () => {
  const sizes = bounded('sizes', [100]);
  for (let i = 0; i < 210_000; i++) sizes.record([100, 100.1, 99][i % 3]!);
  expect(tableOf('sizes').explicit!.counts).toEqual([140_000, 70_000]);
});

test('tables with other bounds keep those that they share, and one without bounds leaves none', () => {
  const values = [0.5, 1, 1.5, 2, 2.5, 3, 4];
  const [a, b] = [bounded('a', [1, 2, 3]), bounded('b', [2, 2.5, 3, 5])];
  for (const value of values) for (const handle of [a, b, histogram('c')]) handle.record(value);
  for (const add of [merge, (x, y) => mergeAll([x, y])] as ((x, y) => BinnedTable)[]) {
    expect(add(tableOf('a'), tableOf('b')).explicit).toEqual({ bounds: [2, 3], counts: [8, 4, 2] });
    expect(add(tableOf('a'), tableOf('c')).explicit).toBeUndefined();
    expect(add(tableOf('c'), tableOf('a')).explicit).toBeUndefined();
  }
});

test('a series that had values before its bounds has no exact counts, and other bounds are refused', () => {
  record('late', 100.4);
  histograms.family('late')!.declare({ bounds: [100] });
  record('late', 100);
  expect(tableOf('late').count).toBe(2);
  expect(tableOf('late').explicit).toBeUndefined();
  expect(() => histograms.family('late')!.declare({ bounds: [50] })).toThrow('with bounds [100]');
});

test('a worker counts under the bounds too, and both kinds of count agree while it writes', () => {
  const worker = `const sizes = require('@statman/core').histogram('sizes');
    for (let i = 0; i < 3e6; i++) sizes.record(i % 3 === 0 ? 100 : 100.4);`;
  const code = `const { snapshot } = require('@statman/core');
    require('@statman/core/internal/recording').histograms.family('sizes').declare({ bounds: [100] });
    new (require('node:worker_threads').Worker)(${JSON.stringify(worker)}, { eval: true });
    let table, mismatches = 0;
    do {
      table = snapshot()[0].value;
      const [under, over] = table.explicit?.counts ?? [0, 0];
      if (under + over !== table.count) mismatches++;
    } while (table.count < 3e6);
    console.log(JSON.stringify([mismatches, table.explicit.counts]));`;
  expect(runNodeForJson(['-e', code])).toEqual([0, [1e6, 2e6]]);
});
