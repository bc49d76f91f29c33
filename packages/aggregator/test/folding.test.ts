import type { BinnedTable } from '@statman/core';
import { Aggregator } from '../src';
import { pack, Scan } from '../src/windows/chunk';
import { FoldQueue } from '../src/windows/fold-queue';
import { Pile } from '../src/windows/pile';
import { FakeNode, isolate, manualClock, observe, tableOf } from './support';

isolate();
const clock = manualClock();

const ids = Array.from({ length: 3000 }, (_, i) => 1 + 2 * i);
const table = tableOf([0.1, 0.25, 7.3]);
/** About 140 kB: a fraction for every fifth id, and a table for the rest. */
const chunk = pack(ids.map((id) => ({ id, amount: id % 5 === 0 ? id / 7 : table })))!;

function pileOf(chunks: number) {
  const pile = new Pile(new FoldQueue());
  for (let i = 0; i < chunks; i++) pile.add(chunk);
  return pile;
}

function amounts(chunks: Buffer[]) {
  const scan = new Scan(chunks);
  return ids
    .filter((id) => id % 21 === 0)
    .map((id) => scan.amountOf(id)!)
    .map((one) => (typeof one === 'number' ? one : `${one.count} ${one.sum}`));
}

test('a long fold takes several turns, and no read can tell, even by rounding', () => {
  const pile = pileOf(4);
  pile.foldSoon();
  clock.advance(1);
  pile.add(chunk);
  const expected = amounts(Array(5).fill(chunk));
  let turns = 0;
  for (; pile.chunks.length === 5 && turns < 100; turns++) {
    expect(amounts(pile.chunks)).toEqual(expected);
    clock.advance(1);
  }
  expect(turns).toBeGreaterThan(2);
  expect(pile.chunks).toHaveLength(2);
  expect(pile.bytes).toBe(pile.chunks[0]!.length + chunk.length);
  expect(amounts(pile.chunks)).toEqual(expected);
});

test('a pile that is cleared in mid-fold stays clear of what it had', () => {
  const pile = pileOf(4);
  pile.foldSoon();
  clock.advance(1);
  pile.clear();
  pile.add(chunk);
  pile.add(chunk);
  clock.advance(100);
  expect(amounts(pile.chunks)).toEqual(amounts([chunk, chunk]));
});

test('a pile stays bounded though the queue never gets a turn', () => {
  const pile = pileOf(32);
  expect(pile.chunks.length).toBeLessThan(20);
  expect((new Scan(pile.chunks).amountOf(1) as BinnedTable).count).toBe(96);
});

test('a reader finds any series of a long chunk from anywhere before it', () => {
  const numbers = pack(ids.map((id) => ({ id, amount: id })))!;
  for (const stride of [1, 257, 511, 512, 1500]) {
    for (let first = 1; first <= 6000; first += stride === 1 ? 6000 : 255) {
      const scan = new Scan([numbers]);
      const asked = Array.from({ length: (6000 - first) / stride }, (_, i) => first + i * stride);
      expect(asked.map((id) => scan.amountOf(id))).toEqual(
        asked.map((id) => (id % 2 === 1 ? id : undefined)),
      );
    }
  }
});

test('windows and totals of thousands of series are exact while their folds are under way', () => {
  const aggregator = new Aggregator();
  const node = new FakeNode('a');
  const rows = ids
    .slice(0, 1000)
    .map((id) => observe('t', [0.1, 0.7], { labels: { id: `${id}` } }));
  const counts = (found) => [found.length, ...new Set(found.map(({ value }) => value.count))];
  for (let second = 0; second < 5; second++) {
    aggregator.receive(node.report(rows));
    clock.advance(1000);
  }
  // The five slots are now old enough to become one, which the next read sets off.
  clock.advance(63_000);
  for (let turn = 0; turn < 6; turn++) {
    const reads = [aggregator.totals(), aggregator.window(300), aggregator.mergedWindow(300)];
    expect(reads.map(counts)).toEqual(Array(3).fill([1000, 10]));
    clock.advance(1);
  }
});
