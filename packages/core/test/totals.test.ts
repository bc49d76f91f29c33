import { Reporter, snapshot, type BinnedTable } from '../src';
import { counters, CounterTotal, gauges, GaugeTotal } from '../src/internal/recording';
import { histograms, HistogramTotal, UpDownTotal } from '../src/internal/recording';
import { reset } from '../src/testing';

afterEach(reset);

const amount = (value: number | BinnedTable) => (typeof value === 'number' ? value : value.sum);
const inTable = () => snapshot().map(({ value }) => amount(value));

/** What the table shows after each reading, and what all reports add up to. */
async function follow(total, readings) {
  const reporter = new Reporter();
  let reported = 0;
  reporter.subscribe(({ metrics }) => metrics.forEach(({ value }) => (reported += amount(value))));
  const shown: unknown[] = [];
  for (const reading of readings) {
    if (reading === null) total.withdraw();
    else total.set(reading);
    shown.push(inTable()[0]);
    await reporter.flush();
  }
  await reporter.stop();
  return { shown, reported };
}

test('a counter gains the difference, starts afresh when it falls, and returns once', async () => {
  const total = new CounterTotal(counters.family('c')!.plain);
  expect(await follow(total, [100, 104, 3, null, 5])).toEqual({
    shown: [100, 104, 3, undefined, 2],
    reported: 109,
  });
});

test('a histogram gains the values that are new, in whatever order they come', async () => {
  const total = new HistogramTotal(histograms.family('h')!.plain);
  const readings = [[1, 20], [20, 1], [300, 1, 1, 20], [1, 1, 20, 4000], []];
  expect(await follow(total, readings)).toEqual({
    shown: [21, 21, 322, 4022, 0],
    reported: 4344,
  });
});

test('what the caller recorded itself is not counted again', () => {
  const [count, sizes] = [counters.family('c')!.plain, histograms.family('h')!.plain];
  const [countTotal, sizesTotal] = [new CounterTotal(count), new HistogramTotal(sizes)];
  count.inc(5);
  countTotal.assume(5);
  countTotal.set(7);
  sizes.record(10);
  sizesTotal.assume(1, 10);
  sizesTotal.set([10, 3]);
  expect(inTable()).toEqual([7, 13]);
});

test('levels follow their totals, and leave when withdrawn', () => {
  const family = counters.family('u')!;
  family.describe({ upDown: true });
  const totals = [new UpDownTotal(family.plain), new GaugeTotal(gauges.family('g')!.plain)];
  for (const level of [1e20, -3]) totals.forEach((total) => total.set(level));
  expect(inTable()).toEqual([-3, -3]);
  totals.forEach((total) => total.withdraw());
  expect(inTable()).toEqual([]);
});

test('a series that was removed gets its whole total again', () => {
  const total = new CounterTotal(counters.family('c')!.plain);
  total.set(5);
  reset();
  total.set(6);
  expect(inTable()).toEqual([6]);
});
