import { frequencyTable, type Metric } from '@statman/core';
import { toScale } from '@statman/core/internal/reading';
import { useManualClock } from '@statman/core/testing';
import { Aggregator } from '../src';

test('a total of fractions never falls, however its reports are folded', () => {
  const clock = useManualClock();
  const aggregator = new Aggregator();
  let seed = 1;
  const random = () => (seed = (seed * 48271) % 0x7fffffff) / 0x7fffffff;
  const gain = (key: string): Metric[] => [
    { key: `c${key}`, type: 'counter', labels: {}, value: random() },
    {
      key: `h${key}`,
      type: 'histogram',
      labels: {},
      value: toScale(frequencyTable([[random(), 3]]), 6),
    },
  ];
  const [before, falls] = [new Map<string, number>(), new Set<string>()];
  for (let sequence = 1; sequence <= 200; sequence++) {
    const metrics = [...'abcdefghijklmnopqrst'].filter(() => random() < 0.2).flatMap(gain);
    const end = 100 * sequence;
    aggregator.receive({
      node: 'a',
      run: 'a',
      sequence,
      start: end - 100,
      end,
      interval: 1000,
      metrics,
      levels: [],
      removed: [],
    });
    clock.advance(100);
    for (const { key, type, value } of aggregator.totals()) {
      const total = type === 'histogram' ? value.sum : value;
      if (total < (before.get(key) ?? 0)) falls.add(key);
      before.set(key, total);
    }
  }
  clock.restore();
  expect([before.size, [...falls]]).toEqual([40, []]);
});
