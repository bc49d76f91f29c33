import { incr, quantile, record, Reporter, setGauge, summarize } from '@statman/core';
import type { BinnedTable } from '@statman/core';
import { wallTime } from '@statman/core/internal';
import { Aggregator } from '../src';
import { count, FakeNode, isolate, level, manualClock, observe } from './support';
import { upDown, valuesOf } from './support';

const warnings = isolate();
const clock = manualClock();
let aggregator: Aggregator;
beforeEach(() => {
  aggregator = new Aggregator();
});

/** Each second, each node counts 10 hits. */
function serve(seconds: number, ...nodes: FakeNode[]) {
  for (let i = 0; i < seconds; i++) {
    for (const node of nodes) {
      clock.advance(1000 / nodes.length);
      aggregator.receive(node.report([count('hits', 10)]));
    }
  }
}

describe('a local reporter', () => {
  test('shows what was recorded right after a flush, with a finite rate', async () => {
    const reporter = new Reporter({ node: 'web' });
    reporter.subscribe(aggregator);
    await reporter.flush();
    incr('hits', 5);
    setGauge('depth', 3);
    for (let value = 1; value <= 100; value++) record('size', value);
    await reporter.stop();
    const rows = aggregator.window(60);
    expect(valuesOf(rows)).toMatchObject({ hits: 5, depth: 3 });
    expect(summarize(valuesOf(rows).size as BinnedTable)).toMatchObject({ median: 50, p99: 99 });
    expect(rows.every(({ rate, node }) => Number.isFinite(rate) && node === 'web')).toBe(true);
    expect(aggregator.keys()).toEqual(['depth', 'hits', 'size']);
  });

  test('shares no objects with the report or between reads', () => {
    const labels = { route: '/a' };
    const report = new FakeNode('a').report([observe('size', [1, 2], { labels })]);
    aggregator.receive(report);
    labels.route = '/b';
    ((report.metrics[0]!.value as BinnedTable).positive.counts as number[]).fill(9);
    ((aggregator.totals()[0]!.value as BinnedTable).positive.counts as number[]).fill(7);
    expect(aggregator.totals()).toMatchObject([
      { labels: { route: '/a' }, value: { count: 2, positive: { counts: [1, 1] } } },
    ]);
  });
});

describe('windows', () => {
  test('move, and hold exactly the seconds asked for', () => {
    serve(100, new FakeNode('a'));
    for (const seconds of [1, 5, 60]) {
      expect(aggregator.window(seconds)).toEqual([
        { ...count('hits', 10 * seconds), rate: 10, node: 'a' },
      ]);
    }
  });

  test('three workers each record 100: the median is 100', () => {
    for (const name of 'abc') aggregator.receive(new FakeNode(name).report([observe('t', [100])]));
    const [row] = aggregator.mergedWindow(60);
    expect(row!.nodes).toEqual(['a', 'b', 'c']);
    expect(summarize(row!.value as BinnedTable)).toMatchObject({ observations: 3, median: 100 });
  });

  test('a window of one interval is never empty because of jitter', () => {
    const node = new FakeNode('a');
    serve(1, node);
    for (const gap of [1010, 990, 1400, 600, 1900, 100, 1000, 1250, 750]) {
      for (let waited = 0; waited < gap; waited += 10) {
        expect(aggregator.window(1)[0]!.rate).toBeCloseTo(10);
        expect(aggregator.mergedWindow(1)[0]!.rate).toBeCloseTo(10);
        clock.advance(10);
      }
      aggregator.receive(node.report([count('hits', gap / 100)]));
    }
  });

  test('an idle counter reads 0, and an idle histogram is empty', () => {
    const node = new FakeNode('a');
    aggregator.receive(node.report([count('errors', 1), count('never', 0), observe('t', [1])]));
    serve(10, node);
    const values = valuesOf(aggregator.mergedWindow(5));
    expect(values).toMatchObject({ errors: 0, never: 0, t: { count: 0 } });
  });

  test('an hour is kept in wider slots, with the right rate', () => {
    aggregator = new Aggregator({ maxWindow: 7200 });
    serve(7500, new FakeNode('a'));
    for (const [seconds, slack] of [
      [60, 0],
      [300, 5],
      [3600, 30],
      [7200, 300],
    ] as const) {
      const [row] = aggregator.window(seconds);
      expect(row!.value).toBeGreaterThanOrEqual(10 * seconds);
      expect(row!.value).toBeLessThanOrEqual(10 * (seconds + slack));
      expect(aggregator.mergedWindow(seconds)).toMatchObject([{ value: row!.value, rate: 10 }]);
    }
  });

  test('a window past maxWindow is cut, with a warning', () => {
    serve(400, new FakeNode('a'));
    expect(aggregator.window(3600)).toEqual(aggregator.window(300));
    expect(warnings).toEqual([expect.stringContaining('raise maxWindow')]);
  });
});

describe('rates', () => {
  const mergedRate = (seconds = 60) => aggregator.mergedWindow(seconds)[0]!.rate;

  test('divide by the time covered, not by the window', () => {
    serve(3, new FakeNode('a'));
    expect(mergedRate()).toBe(10);
  });

  test('add up over nodes that report at different moments', () => {
    const nodes = [...'abcd'].map((name) => new FakeNode(name));
    serve(70, ...nodes);
    for (const seconds of [2, 10, 60]) expect(mergedRate(seconds)).toBeCloseTo(40, 6);
  });

  test('do not add up over nodes that ran one after another', () => {
    serve(20, new FakeNode('a'));
    serve(20, new FakeNode('b'));
    expect(mergedRate()).toBeCloseTo(10);
  });

  test('leave out the time of lost reports', () => {
    const node = new FakeNode('a');
    serve(5, node);
    clock.advance(20_000);
    node.report();
    serve(5, node);
    expect(mergedRate()).toBe(10);
  });

  test('spread a first report over the whole life of its process', () => {
    const node = new FakeNode('a');
    clock.advance(1_000_000);
    aggregator.receive(node.report([count('hits', 10_000)]));
    expect(mergedRate()).toBeCloseTo(10);
  });
});

describe('levels', () => {
  test.each([
    ['sum', 9],
    ['min', 1],
    ['max', 6],
    ['mean', 3],
  ])('gauges merge by %s', (merge, value) => {
    for (const one of [2, 6, 1]) {
      aggregator.receive(new FakeNode(`n${one}`).report([level('g', one, { merge })]));
    }
    const nodes = ['n1', 'n2', 'n6'];
    expect(aggregator.mergedWindow(5)).toEqual([{ ...level('g', value), merge, nodes, rate: 0 }]);
    expect(aggregator.totals()).toEqual([level('g', value, { merge })]);
  });

  test('"last" is the one that changed last, not the one that reported last', () => {
    const [a, b] = [new FakeNode('a'), new FakeNode('b')];
    const gauge = (value) => level('g', value, { merge: 'last' });
    aggregator.receive(b.report([gauge(1)]));
    clock.advance(100);
    aggregator.receive(a.report([gauge(2)]));
    clock.advance(900);
    aggregator.receive(b.report([], { levels: [gauge(1)] }));
    expect(valuesOf(aggregator.totals())).toEqual({ g: 2 });
  });

  test('gauges without a rule stay apart', () => {
    aggregator.receive(new FakeNode('a').report([level('g', 1)]));
    aggregator.receive(new FakeNode('b').report([level('g', 2)]));
    expect(aggregator.mergedWindow(5)).toMatchObject([
      { value: 1, nodes: ['a'] },
      { value: 2, nodes: ['b'] },
    ]);
    expect(aggregator.totals().map(({ labels }) => labels)).toEqual([{ node: 'a' }, { node: 'b' }]);
  });

  test("a gauge's own node label is kept", () => {
    aggregator.receive(new FakeNode('a').report([level('g', 1, { labels: { node: 'db' } })]));
    expect(aggregator.totals()[0]!.labels).toEqual({ node: 'db', 'statman.node': 'a' });
  });

  test('an up-down counter shows its level, and its net change as the rate', () => {
    const node = new FakeNode('a');
    clock.advance(1000);
    aggregator.receive(node.report([upDown('open', -2)], { levels: [upDown('open', 40)] }));
    expect(aggregator.window(5)).toMatchObject([{ value: 40, rate: -2, upDown: true }]);
  });
});

describe('filters', () => {
  beforeEach(() => {
    for (const name of 'ab') {
      const metrics = [
        count('db.query', 1, { labels: { status: '200', table: 'users' } }),
        count('db.query', 2, { labels: { status: '500' } }),
        observe('db.time', [1]),
        level('depth', 4, { merge: 'sum' }),
      ];
      aggregator.receive(new FakeNode(name).report(metrics));
    }
  });

  test.each([
    [{ key: ['db', 'query'] }, [2, 4]],
    [{ key: /query/g }, [2, 4]],
    [{ labels: { status: 500 } }, [4]],
    [{ key: 'db.query', labels: { table: '', constructor: '' } }, [4]],
    [{ type: 'gauge' }, [8]],
    [{ where: ({ labels }) => labels.table === 'users' }, [2]],
    [{ key: 'nothing' }, []],
  ])('%p', (filter: object, values) => {
    expect(aggregator.mergedWindow(5, filter).map(({ value }) => value)).toEqual(values);
    expect(aggregator.totals(filter).map(({ value }) => value)).toEqual(values);
    expect(aggregator.window(5, filter)).toHaveLength(2 * values.length);
  });

  test('by node', () => {
    const filter = { node: 'b', labels: { status: 500 } };
    expect(aggregator.window(5, filter)).toMatchObject([{ node: 'b', value: 2 }]);
    expect(aggregator.mergedWindow(5, filter)).toMatchObject([{ nodes: ['b'], value: 2 }]);
    expect(aggregator.window(5, { node: 'c' })).toEqual([]);
  });
});

describe('time series', () => {
  test('give a table for each step, per node and merged', () => {
    const [a, b] = [new FakeNode('a'), new FakeNode('b')];
    for (let second = 1; second <= 10; second++) {
      clock.advance(1000);
      aggregator.receive(a.report([observe('t', [second]), level('g', second, { merge: 'sum' })]));
      aggregator.receive(b.report([observe('t', [50 + second]), level('g', 1, { merge: 'sum' })]));
    }
    const steps = aggregator.mergedTimeSeries(3);
    const start = wallTime() - 2100;
    expect(steps).toMatchObject([
      { start, end: start + 1000, complete: true },
      { complete: true },
      { complete: false },
    ]);
    expect(steps.map(({ rows }) => valuesOf(rows))).toMatchObject(
      [8, 9, 10].map((second) => ({ g: second + 1, t: { min: second, max: 50 + second } })),
    );
    const perNode = aggregator.timeSeries(3, { key: 't' })[0]!.rows;
    expect(perNode.map(({ node, value }) => [node, quantile(value as BinnedTable, 0.5)])).toEqual([
      ['a', 8],
      ['b', 58],
    ]);
  });

  test('use steps that the slots allow, each with the true rate', () => {
    serve(400, new FakeNode('a'), new FakeNode('b'));
    const steps = aggregator.mergedTimeSeries(300, { step: 2 });
    expect(steps).toHaveLength(60);
    for (const { start, end, rows } of steps.slice(0, -1)) {
      expect([end - start, rows[0]!.value, rows[0]!.rate]).toEqual([5000, 100, 20]);
    }
  });

  test('have no holes for a node that reports on the edge of a second', () => {
    const node = new FakeNode('a');
    clock.advance(898);
    for (let i = 0; i < 30; i++) {
      aggregator.receive(node.report([count('hits', 10)]));
      clock.advance(i % 2 === 0 ? 1004 : 996);
    }
    const steps = aggregator.timeSeries(20).slice(0, -1);
    expect(steps.map(({ rows }) => rows[0]?.value)).toEqual(steps.map(() => 10));
  });

  test('show silence as steps without rows', () => {
    serve(2, new FakeNode('a'));
    clock.advance(5000);
    expect(aggregator.timeSeries(7).map(({ rows }) => rows.length)).toEqual([1, 1, 0, 0, 0, 0, 0]);
  });
});

test.each([
  [() => new Aggregator({ maxWindow: 0 }), /maxWindow must be a whole number/],
  [() => new Aggregator({ window: 60 } as never), /no option "window"; use one of: maxWindow/],
  [() => aggregator.window(NaN), /a window is a number of seconds/],
  [() => aggregator.timeSeries(60, { step: -1 }), /step is a number of seconds/],
  [() => aggregator.window(1, { key: 5 } as never), /key takes a key or a RegExp/],
  [() => aggregator.totals({ node: 'a' } as never), /no option "node"/],
  [() => aggregator.subscribe(aggregator), /cannot feed itself/],
  [() => aggregator.ingest('STMN' as never), /takes a Uint8Array/],
])('mistake %# is named', (mistake, message) => {
  expect(mistake).toThrow(message);
});
