import type { Labels } from '@statman/core';
import { Aggregator } from '../src';
import { count, FakeNode, isolate, level, manualClock } from './support';

isolate();
manualClock();

test('a series has one labels object of its own, in rows and filters, however it is described', () => {
  const aggregator = new Aggregator();
  const labels = Object.freeze({ route: '/' });
  function labelsSeen(unit: string): Labels[] {
    const rows = [count('hits', 1, { labels, unit }), level('depth', 1, { labels, unit })];
    aggregator.receive(new FakeNode(unit).report(rows));
    const seen: Labels[] = [];
    const where = (name) => seen.push(name.labels) > 0;
    const found = [
      ...aggregator.window(60, { where }),
      ...aggregator.mergedWindow(60, { where }),
      ...aggregator.timeSeries(60, { where }).flatMap((step) => step.rows),
      ...aggregator.mergedTimeSeries(60, { where }).flatMap((step) => step.rows),
    ];
    aggregator.totals({ where });
    expect(found.map((row) => row.unit)).toContain(unit);
    return [...seen, ...found.map((row) => row.labels)];
  }
  expect(new Set([...labelsSeen('s'), ...labelsSeen('ms')]).size).toBe(2);
});
