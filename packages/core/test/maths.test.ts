import fc from 'fast-check';
import { frequencies, frequencyTable, histogram, merge, quantile, Reporter } from '../src';
import { summarize } from '../src';
import type { BinnedTable } from '../src';
import { bucketValue } from '../src/maths/bucket-index';
import { bucketIndex, lowerBound } from '../src/maths/bucket-index';
import { toScale } from '../src/maths/merge';
import { reset } from '../src/testing';
import { isolate, ONE_TO_HUNDRED, REFERENCE_SUMMARY, SEEDED, seriesOf } from './support';

isolate();

const exact = (values: number[]) => frequencyTable(values.map((value) => [value, 1]));
const read = () => seriesOf('h')[0]!.value as BinnedTable;

function recorded(values: number[], precision?: number) {
  reset();
  const handle = histogram('h', { precision });
  for (const value of values) handle.record(value);
  return read();
}

/** What a reporter says of the `later` values, once it has reported all before them. */
function changeAfter(later: number[]) {
  const reporter = new Reporter();
  let change;
  reporter.subscribe(({ metrics }) => (change = metrics[0]?.value));
  void reporter.flush();
  for (const value of later) histogram('h').record(value);
  void reporter.stop();
  return change as BinnedTable;
}

const magnitude = fc.double({ min: -30, max: 40, noNaN: true }).map((power) => 2 ** power);
const value = fc.oneof(
  magnitude,
  magnitude.map((x) => -x),
  fc.integer({ min: -300, max: 300 }),
  fc.double({ min: 1, max: 3, noNaN: true }),
);
const values = fc.array(value, { minLength: 1, maxLength: 200, size: 'max' });
const permille = fc.integer({ min: 0, max: 1000 });

function nearestRank(raw: number[], thousandths: number) {
  const rank = Math.max(1, Math.ceil((thousandths * raw.length) / 1000));
  return [...raw].sort((a, b) => a - b)[rank - 1]! + 0;
}

function sampleSd(raw: number[]) {
  const shifted = raw.map((x) => x - raw[0]!);
  const mean = shifted.reduce((a, b) => a + b) / raw.length;
  return Math.sqrt(shifted.reduce((sum, x) => sum + (x - mean) ** 2, 0) / (raw.length - 1));
}

function expectWithin(actual: number, expected: number, share: number) {
  expect(Math.abs(actual - expected)).toBeLessThanOrEqual(Math.abs(expected) * share);
}

describe('the reference distribution', () => {
  test('from a frequency table', () => {
    const table = frequencyTable(ONE_TO_HUNDRED.map((x) => [x, 3]));
    expect(summarize(table)).toEqual(REFERENCE_SUMMARY);
  });

  test('recorded live', () => {
    const table = recorded([...ONE_TO_HUNDRED, ...ONE_TO_HUNDRED, ...ONE_TO_HUNDRED]);
    expect(summarize(table)).toEqual(REFERENCE_SUMMARY);
    expect(frequencies(table)).toEqual(ONE_TO_HUNDRED.map((x) => [x, 3]));
    expect(summarize(JSON.parse(JSON.stringify(table)))).toEqual(REFERENCE_SUMMARY);
  });
});

describe('buckets', () => {
  test("match OpenTelemetry's examples", () => {
    expect([1, 1.5, 2, 100].map((x) => bucketIndex(x, 3))).toEqual([-1, 4, 7, 53]);
  });

  test('hold their upper bound and not the next number, at every boundary', () => {
    const bits = new BigInt64Array(1);
    const double = new Float64Array(bits.buffer);
    for (let scale = 0; scale <= 8; scale++) {
      for (let index = -600; index < 600; index++) {
        double[0] = lowerBound(index + 1, scale);
        const atBound = bucketIndex(double[0], scale);
        bits[0]! += 1n;
        expect([atBound, bucketIndex(double[0], scale)]).toEqual([index, index + 1]);
      }
    }
  });

  test('enclose any magnitude', () => {
    const any = fc.double({ min: 1e-320, max: 1e300, noNaN: true });
    const encloses = (x: number, scale: number) => {
      const index = bucketIndex(x, scale);
      expect(lowerBound(index, scale)).toBeLessThanOrEqual(x);
      expect(lowerBound(index + 1, scale)).toBeGreaterThanOrEqual(x);
    };
    fc.assert(fc.property(any, fc.nat(8), encloses), { ...SEEDED, numRuns: 2000 });
  });
});

describe('against sorting the raw values', () => {
  test('an exact table gives the nearest rank', () => {
    fc.assert(
      fc.property(values, permille, (raw, q) => {
        expect(quantile(exact(raw), q / 1000)).toBe(nearestRank(raw, q));
      }),
      SEEDED,
    );
  });

  test('a histogram is within 0.55%, and its other statistics come from the real values', () => {
    fc.assert(
      fc.property(values, permille, (raw, q) => {
        const table = recorded(raw);
        expectWithin(quantile(table, q / 1000), nearestRank(raw, q), 0.0055);
        const summary = summarize(table)!;
        expect(summary).toMatchObject({
          observations: raw.length,
          min: Math.min(...raw),
          max: Math.max(...raw),
          sum: raw.reduce((a, b) => a + b, 0),
        });
        if (raw.length > 1) expectWithin(summary.sd, sampleSd(raw), 1e-9);
      }),
      SEEDED,
    );
  });

  test('whole numbers past 101 are within 0.55% too', () => {
    const raw = Array.from({ length: 1000 }, (_, i) => i + 1);
    const table = recorded(raw);
    for (const x of raw) expectWithin(quantile(table, x / 1000), x, x <= 101 ? 0 : 0.0055);
  });

  test('merging gives what one histogram at the coarser precision would have', () => {
    fc.assert(
      fc.property(values, values, fc.nat(8), fc.nat(8), (a, b, first, second) => {
        const merged = merge(recorded(a, first), recorded(b, second));
        const one = recorded([...a, ...b], Math.min(first, second));
        expect(merged.scale).toBe(one.scale);
        expect(frequencies(merged)).toEqual(frequencies(one));
        expectWithin(summarize(merged)!.sd, sampleSd([...a, ...b]), 1e-9);
        expect(frequencies(merge(exact(a), recorded(b, one.scale)))).toEqual(frequencies(one));
        expect(merge(exact(a), exact(b)).frequencies).toEqual(exact([...a, ...b]).frequencies);
      }),
      SEEDED,
    );
  });

  test('a difference of two readings holds just the later values', () => {
    fc.assert(
      fc.property(values, values, permille, (a, b, q) => {
        const before = recorded(a);
        const change = changeAfter(b);
        const { positive, negative, zero, count } = toScale(exact(b), 6);
        expect(change).toMatchObject({ positive, negative, zero, count });
        expectWithin(change.min, Math.min(...b), 0.011);
        expectWithin(change.max, Math.max(...b), 0.011);
        expectWithin(quantile(change, q / 1000), nearestRank(b, q), 0.011);
        expect(frequencies(merge(before, change))).toEqual(frequencies(read()));
      }),
      SEEDED,
    );
  });
});

test('a merge keeps values that are too large or too small to record, and an empty table its precision', () => {
  const extremes = [-Number.MAX_VALUE, Number.MIN_VALUE, 1e200, Number.MAX_VALUE];
  const merged = merge(exact(extremes), recorded([1]));
  expect(frequencies(merged).map(([, weight]) => weight)).toEqual([1, 1, 1, 1, 1]);
  expectWithin(quantile(merged, 0.8), 1e200, 0.0055);
  expect(merge(toScale(exact([]), 2), recorded([1, 2]))).toMatchObject({ scale: 2, count: 2 });
});

test('sd stays right when the mean is huge and the spread tiny', () => {
  const raw = Array.from({ length: 3000 }, (_, i) => 1e12 + (i % 7) / 8);
  const half = recorded(raw.slice(0, 1000));
  const whole = recorded(raw);
  expectWithin(summarize(whole)!.sd, sampleSd(raw), 1e-9);
  expectWithin(summarize(exact(raw))!.sd, sampleSd(raw), 1e-9);
  expectWithin(summarize(merge(half, recorded(raw.slice(1000))))!.sd, sampleSd(raw), 1e-9);
  recorded(raw.slice(0, 1000));
  expectWithin(summarize(changeAfter(raw.slice(1000)))!.sd, sampleSd(raw.slice(1000)), 1e-9);
});

test('one huge value does not blur the intervals after it', () => {
  recorded([3, 1e18]);
  const { mean, sd } = summarize(changeAfter(ONE_TO_HUNDRED))!;
  expect(mean).toBe(50.5);
  expectWithin(sd, sampleSd(ONE_TO_HUNDRED), 1e-9);
});

test('values that cancel are not taken for rounding noise', () => {
  recorded([5000]);
  const { sum, sd } = summarize(changeAfter([1000, -300, -700]))!;
  expect(sum).toBe(0);
  expectWithin(sd, sampleSd([1000, -300, -700]), 1e-9);
});

test('each magnitude keeps its relative accuracy', () => {
  const raw = [-1e100, -7.5, -1e-9, 0, 5e-324, 1e-200, 1e-9, 2.4, 2.7, 10.1, 50, 1e15, 1e100];
  frequencies(recorded(raw)).forEach(([x], i) => expectWithin(x, raw[i]!, 0.0055));
  expect(frequencies(read())).toHaveLength(raw.length);
});

test('tables with nothing or one value in them', () => {
  expect(summarize(frequencyTable([]))).toBeUndefined();
  expect(summarize(recorded([]))).toBeUndefined();
  expect(quantile(recorded([]), 0.5)).toBeNaN();
  expect(summarize(recorded([2.4]))).toMatchObject({ median: 2.4, p999: 2.4, sd: NaN });
  expect(summarize(merge(recorded([]), recorded([-3, -2])))).toMatchObject({ min: -3, max: -2 });
});

test('bad arguments are refused clearly', () => {
  expect(() => quantile(exact([1]), 99)).toThrow('from 0 to 1');
  expect(() => frequencyTable([[NaN, 1]])).toThrow('finite numbers');
  expect(() => frequencyTable([[1, -1]])).toThrow('weight -1');
});

test("a bucket's value is, to the last bit, what the wire format says that a reader computes", () => {
  const wrong: number[][] = [];
  for (let scale = 0; scale <= 8; scale++) {
    for (let index = -70 << scale; index < 70 << scale; index++) {
      const bound = (i: number) => 2 ** ((i & ((1 << scale) - 1)) / 2 ** scale) * 2 ** (i >> scale);
      const [low, high] = [bound(index), bound(index + 1)];
      const expected = low * (2 / (1 + low / high));
      if (bucketValue(index, scale, false) !== expected) wrong.push([scale, index]);
    }
  }
  expect(wrong).toEqual([]);
});
