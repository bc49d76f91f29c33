import { frequencyTable, type BinnedTable } from '@statman/core';
import { describeSeries, DistributionBuffer, FrameCursor } from '@statman/core/internal/reading';
import { FrameWriter, runAtOnce, toScale, toValue } from '@statman/core/internal/reading';
import { useManualClock } from '@statman/core/testing';
import { ChunkPacker, ChunkReader, ChunkSum } from '../src';

let clock;
beforeEach(() => (clock = useManualClock()));
afterEach(() => clock.restore());

const tableOf = (values: number[]) => toScale(frequencyTable(values.map((value) => [value, 1])), 6);

describe('chunks', () => {
  const numbers = Array.from({ length: 3000 }, (_, i) => 1 + 2 * i);
  const [amount, distribution] = (['counter', 'histogram'] as const).map((type) =>
    describeSeries({ key: 'k', type }, {}),
  );

  /** A fraction for every fifth series, and three values for the rest. */
  function pack(series: number[]) {
    const writer = new FrameWriter();
    const values = new DistributionBuffer().load(tableOf([0.1, 0.25, 7.3]));
    for (const one of series) {
      if (one % 5 === 0) writer.add(amount!, one / 8);
      else writer.add(distribution!, values);
    }
    const frame = writer.finish();
    const packer = new ChunkPacker(frame);
    for (const row = new FrameCursor(frame); row.next();) packer.add(series[row.row]!, row);
    return packer.finish()!;
  }

  function gains(chunks, series = numbers) {
    const reader = new ChunkReader(chunks);
    return series.map((one) => {
      const gain = reader.read(one);
      return typeof gain === 'object' ? (toValue(gain) as BinnedTable).count : gain;
    });
  }
  const expected = (times, series = numbers) =>
    series.map((one) => (one % 2 === 0 ? undefined : times * (one % 5 === 0 ? one / 8 : 3)));

  test('take rows in any order, and add up those of one series', () => {
    expect(gains([pack([...numbers.toReversed(), ...numbers])])).toEqual(expected(2));
  });

  test('are read from anywhere before a series', () => {
    const chunk = pack(numbers);
    for (const stride of [257, 511, 512, 1500]) {
      for (let first = 1; first <= 6000; first += 255) {
        const asked = Array.from({ length: (6000 - first) / stride }, (_, i) => first + i * stride);
        expect(gains([chunk], asked)).toEqual(expected(1, asked));
      }
    }
  });

  test('are folded in later turns, and what comes meanwhile is kept', () => {
    const chunk = pack(numbers);
    // Each hundredth series uses up a slice.
    const sum = new ChunkSum({
      isKept: (series) => (series % 200 === 1 && clock.advance(10), true),
    });
    for (let i = 0; i < 4; i++) sum.add(chunk);
    sum.foldSoon();
    clock.advance(1);
    sum.add(chunk);
    expect([sum.chunks.length, gains(sum.chunks)]).toEqual([5, expected(5)]);
    clock.advance(1000);
    expect([sum.chunks.length, gains(sum.chunks)]).toEqual([2, expected(5)]);
  });

  test('stay cleared when that happens in mid-fold', () => {
    const sum = new ChunkSum();
    for (let i = 0; i < 4; i++) sum.add(pack(numbers));
    sum.foldSoon();
    sum.clear();
    sum.add(pack(numbers));
    clock.advance(100);
    expect(gains(runAtOnce(sum.folded()))).toEqual(expected(1));
  });

  test('do not pile up though the fold never gets a turn', () => {
    const [chunk, sum] = [pack(numbers), new ChunkSum()];
    for (let i = 0; i < 100; i++) sum.add(chunk);
    expect(sum.chunks.length).toBeLessThan(40);
    expect(gains(sum.chunks)).toEqual(expected(100));
  });
});
