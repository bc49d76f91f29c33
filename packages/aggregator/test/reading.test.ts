import fc from 'fast-check';
import { runAtOnce } from '@statman/core/internal/reading';
import { Aggregator, encodeReport } from '../src';
import { queryOf } from '../src/internal';
import { count, FakeNode, isolate, manualClock, observe, SEEDED } from './support';

isolate();
const clock = manualClock();

function serve(aggregator: Aggregator, seconds: number, nodes: FakeNode[], rows) {
  for (let second = 0; second < seconds; second++) {
    clock.advance(1000);
    for (const node of nodes) aggregator.receive(node.report(rows));
  }
}

const hits = (size: number, prefix = '') =>
  Array.from({ length: size }, (_, id) => count('hits', 10, { labels: { id: prefix + id } }));

test('a second node starts a history of its own, and the first keeps all that it had', () => {
  const aggregator = new Aggregator();
  const [a, b] = [new FakeNode('a'), new FakeNode('b')];
  serve(aggregator, 100, [a], [count('hits', 10)]);
  serve(aggregator, 100, [a, b], [count('hits', 10)]);
  expect(aggregator.window(300).map(({ value }) => value)).toEqual([2000, 1000]);
  expect([aggregator.mergedWindow(300)[0]!.value, aggregator.totals()[0]!.value]).toEqual([
    3000, 3000,
  ]);
});

test('totals have each live report once, among late and replayed ones, at every moment', () => {
  const aggregator = new Aggregator({ maxWindow: 70 });
  const nodes = Array.from({ length: 6 }, (_, i) => new FakeNode(`node-${i}`));
  let expected = 0;
  for (let turn = 1; turn <= 1500; turn++) {
    clock.advance(turn % 500 === 0 ? 100_000 : 170);
    const replayed = turn % 11 === 0;
    const age = turn % 7 === 0 ? [2000, 3500, 65_000][turn % 3] : 0;
    const [message] = encodeReport(nodes[turn % 6]!.report([count('hits', turn)]));
    aggregator.ingest(message!, { replayed, age });
    if (!replayed) expected += turn;
    expect(aggregator.totals()[0]!.value).toBe(expected);
  }
});

test("when memory is short, a node's slots widen, and its rates and the merged steps stay right", () => {
  const aggregator = new Aggregator({ maxHistoryBytes: 200_000 });
  const nodes = [...'abc'].map((name) => new FakeNode(name));
  serve(aggregator, 400, nodes, [count('hits', 10)]);
  for (const seconds of [1, 10, 60, 300]) {
    for (const { value, rate } of aggregator.window(seconds)) {
      expect(rate).toBeCloseTo(10);
      expect(value).toBeGreaterThanOrEqual(10 * seconds);
      expect(value).toBeLessThanOrEqual(10 * (seconds + 30));
    }
  }
  const stepsOf = (steps) => [
    ...new Set(
      steps
        .slice(0, -1)
        .map(({ start, end, rows }) => `${end - start} ${rows[0].value} ${rows[0].rate}`),
    ),
  ];
  expect(stepsOf(aggregator.timeSeries(120))).toEqual(['30000 300 10']);
  expect(stepsOf(aggregator.mergedTimeSeries(60))).toEqual(['1000 30 30']);
});

test('a read that pauses gives right rows, whatever arrives or is folded meanwhile', () => {
  const aggregator = new Aggregator();
  const [nodes, rows] = [[new FakeNode('a')], hits(3000)];
  serve(aggregator, 70, nodes, rows);
  const query = queryOf(aggregator);
  const reader = runAtOnce(query.open(runAtOnce(query.select({}))));
  const seen: string[] = [];
  const steps = reader.rows(query.window(60), ({ value, rate }) => seen.push(`${value} ${rate}`));
  for (let step = 1; !steps.next().done; step++) {
    if (step === 1000) nodes.push(new FakeNode('b'));
    if (step % 200 === 0) serve(aggregator, 1, nodes, rows);
  }
  expect([seen.length, ...new Set(seen)]).toEqual([3000, '600 10']);
});

test('a sum over thousands of series is the sum of their rows', () => {
  const aggregator = new Aggregator();
  const rows = Array.from({ length: 3000 }, (_, id) =>
    observe('t', [id + 1], { labels: { id: `${id}` } }),
  );
  serve(aggregator, 3, [new FakeNode('a')], rows);
  const query = queryOf(aggregator);
  const reader = runAtOnce(query.open(runAtOnce(query.select({}))));
  expect(runAtOnce(reader.sum(query.window(60)))).toMatchObject({
    rate: 3000,
    value: { count: 9000, min: 1, max: 3000, sum: 3 * 1500 * 3001 },
  });
});

test.each([
  ['series', (size: number) => [hits(100 * size)]],
  [
    'nodes with series of their own',
    (size: number) => Array.from({ length: 10 * size }, (_, i) => hits(10, `${i}.`)),
  ],
])('ten times the %s take ten times the steps to read', (_, rowsByNode) => {
  const [few, many] = [10, 100].map((size) => {
    const aggregator = new Aggregator();
    rowsByNode(size).forEach((rows, i) => aggregator.receive(new FakeNode(`n${i}`).report(rows)));
    const query = queryOf(aggregator);
    function* readAll() {
      const series = yield* query.select({});
      const span = query.window(60);
      yield* query.totals(series);
      for (const node of [undefined, ...query.nodeNames()])
        yield* (yield* query.open(series, node)).rows(span, () => {});
    }
    return [...readAll()].length;
  });
  expect(many! / few!).toBeLessThan(11);
});

test('windows and totals of thousands of series are exact while their folds are under way', () => {
  const aggregator = new Aggregator();
  const node = new FakeNode('a');
  const rows = Array.from({ length: 1000 }, (_, id) => id).map((id) =>
    observe('t', [0.1, 0.7], { labels: { id: `${id}` } }),
  );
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

test('totals count all but replays once, however late they are first read or a report comes', () => {
  const step = fc.record({
    wait: fc.constantFrom(0, 400, 1000, 4000, 61_000, 72_000, 400_000),
    age: fc.constantFrom(0, 0, 2500, 64_000, 68_000, 76_000, 350_000),
    kind: fc.constantFrom(...Array(10).fill('report'), 'replay', 'read'),
  });
  const steps = fc.array(step, { maxLength: 60, size: 'max' });
  const property = fc.property(steps, fc.constantFrom(1, 66, 300, 3600), (all, maxWindow) => {
    const aggregator = new Aggregator({ maxWindow, keepTotalsFor: 1e9 });
    const total = () => aggregator.totals()[0]?.value ?? 0;
    let expected = 0;
    all.forEach(({ wait, age, kind }, i) => {
      clock.advance(wait);
      const [message] = encodeReport(new FakeNode(`n${i}`).report([count('c', i + 1)]));
      aggregator.ingest(message!, { age, replayed: kind === 'replay' });
      if (kind !== 'replay') expected += i + 1;
      if (kind === 'read') expect(total()).toBe(expected);
    });
    expect(total()).toBe(expected);
  });
  fc.assert(property, SEEDED);
});
