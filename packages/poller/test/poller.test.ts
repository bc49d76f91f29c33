import { configure, gauge, setGauge, snapshot } from '@statman/core';
import { counterValue, gaugeValue, histogramSummary } from '@statman/core/testing';
import { addCounter, addGauge, addHistogram, stopPollers } from '../src';
import { isolate } from './support';

const context = isolate();
const advance = (ms) => context.clock.advance(ms);
const labelsOf = (key) => snapshot().flatMap((metric) => (metric.key === key ? metric.labels : []));

describe('samples', () => {
  test.each([
    ['an object', () => ({ 'a.b': 3 })],
    ['rows', () => [[['a', 'b'], 3, { shard: 1 }]]],
    ['a Map', () => new Map([['a.b', 3]])],
    ['an iterator', () => new Map([['a.b', 3]]).entries()],
    ['a promise', async () => ({ 'a.b': 3 })],
    ['a thenable', () => ({ then: (resolve) => resolve({ 'a.b': 3 }) })],
    ['state and samples', () => ({ state: undefined, samples: { 'a.b': 3 } })],
  ])('can be %s', async (_, sampler) => {
    addGauge(sampler as never, 100);
    addCounter(sampler as never, 100);
    addHistogram(sampler as never, 100);
    await context.clock.advanceAsync(100);
    expect(gaugeValue('a.b')).toBe(3);
    expect(counterValue('a.b')).toBe(6);
    expect(histogramSummary('a.b')).toMatchObject({ observations: 2, sum: 6 });
    expect(context.warnings).toEqual([]);
  });

  test('a histogram takes several values for a key', () => {
    addHistogram(() => ({ age: [1, 2, 9], none: [] }));
    advance(0);
    expect(histogramSummary('age')).toMatchObject({ observations: 3, median: 2, max: 9 });
  });

  test('state, samples and constructor are ordinary keys', () => {
    addGauge(() => ({ state: 1, samples: 2, constructor: 3 }));
    addHistogram(() => ({ state: [1], samples: [2, 3] }));
    advance(0);
    expect(['state', 'samples', 'constructor'].map((key) => gaugeValue(key))).toEqual([1, 2, 3]);
    expect(histogramSummary('samples')?.sum).toBe(5);
  });

  test.each([addGauge, addCounter, addHistogram])('a bad one is dropped alone (%#)', (add) => {
    const bad = [NaN, Infinity, undefined, '12 kB', {}].map((value) => ['bad', value, {}]);
    add((() => [...bad, ['', 1], ['good', 1]]) as never);
    advance(0);
    expect(counterValue('statman.dropped')).toBe(6);
    expect(snapshot().find(({ key }) => key === 'good')).toBeDefined();
    expect(gaugeValue('bad')).toBeUndefined();
    expect(counterValue('statman.poller.errors')).toBe(0);
  });

  test('a stateful sampler gets what it returned', () => {
    const totals = [10, 15, 22];
    addCounter((previous?: number) => {
      const total = totals.shift()!;
      return { state: total, samples: { widgets: total - (previous ?? total) } };
    }, 1000);
    advance(2000);
    expect(counterValue('widgets')).toBe(12);
  });
});

describe('text and bigints', () => {
  const addAll = (sampler) => [addGauge, addCounter, addHistogram].forEach((add) => add(sampler));
  const read = (key, labels?) => [
    gaugeValue(key, labels),
    counterValue(key, labels),
    histogramSummary(key, labels)?.sum,
  ];

  test.each([
    ['100', 100],
    [100n, 100],
    [' 100\n', 100],
    ['+007', 7],
    ['0.00', 0],
    ['1.5', 1.5],
    ['.1', 0.1],
    ['2.5000000000000000', 2.5],
    ['1e3', 1000],
    ['1.25E-7', 1.25e-7],
    ['9007199254740991', 2 ** 53 - 1],
    [2n ** 53n - 1n, 2 ** 53 - 1],
  ])('%p is %p, in every form and for every type', (given, number) => {
    addAll(() => ({ state: given, samples: given }));
    addAll(() => ({ state: 'text', samples: [['row', given, { table: 't' }]] }));
    addHistogram(() => ({ list: [given, given] }));
    advance(0);
    for (const values of [read('state'), read('samples'), read('row', { table: 't' })]) {
      expect(values).toEqual([number, number, number]);
    }
    expect(histogramSummary('list')).toMatchObject({ observations: 2, sum: 2 * number });
    expect(context.warnings).toEqual([]);
  });

  test.each([
    ...['', ' ', '0x10', '1,000', '$1.50', '1 2', 'NaN', 'Infinity'].map((text) => [
      text,
      'decimal',
    ]),
    ...['9007199254740993', '1e400', 2n ** 53n + 1n, -(2n ** 53n)].map((big) => [big, '2^53']),
    ...['0.33333333333333333333', '1.00000000000000001', '1e-400'].map((text) => [text, 'digits']),
  ])('%p is dropped, with one warning that says "%s"', (given, cause) => {
    addAll(() => [
      ['bad', given, { table: 't' }],
      ['good', '1'],
    ]);
    advance(10_000);
    expect(counterValue('statman.dropped')).toBe(6);
    expect(labelsOf('bad')).toEqual([]);
    expect(read('good')).toEqual([1, 2, 2]);
    expect(context.warnings).toMatchObject([
      { code: 'STATMAN_BAD_VALUE', message: expect.stringContaining(cause as string) },
    ]);
  });

  test('a negative one sets a gauge, and is dropped by a counter', () => {
    addGauge(() => ({ a: '-1.5', b: -2n }));
    addCounter(() => ({ c: '-1' }));
    advance(0);
    expect([gaugeValue('a'), gaugeValue('b'), counterValue('statman.dropped')]).toEqual([
      -1.5, -2, 1,
    ]);
  });

  test('a gauge goes when its value is no longer exact', () => {
    let size = 2n ** 53n - 1n;
    addGauge(() => ({ size: size++ }), 10);
    advance(0);
    expect(gaugeValue('size')).toBe(2 ** 53 - 1);
    advance(10);
    expect(gaugeValue('size')).toBeUndefined();
  });

  test('a row that is not in a list still fails the run', () => {
    addHistogram((() => ({ state: 1, samples: ['size', 1] })) as never);
    advance(0);
    expect(context.warnings).toMatchObject([{ code: 'STATMAN_POLLER_FAILED' }]);
  });
});

describe('polled gauges', () => {
  test('go when a run leaves them out, and when their poller stops', () => {
    let queues = ['a', 'b'];
    setGauge('size', 1, { queue: 'other' });
    const poller = addGauge(() => queues.map((queue) => ['size', 1, { queue }]), 10);
    advance(0);
    queues = ['b', 'c'];
    advance(10);
    expect(
      labelsOf('size')
        .map(({ queue }) => queue)
        .sort(),
    ).toEqual(['b', 'c', 'other']);
    poller.stop();
    expect(labelsOf('size')).toEqual([{ queue: 'other' }]);
  });

  test('take no other series of a declared metric with them', () => {
    gauge('size', { labels: ['queue'] })
      .with({ queue: 'other' })
      .set(5);
    addGauge(() => ({ size: 1 }));
    advance(0);
    expect(gaugeValue('size')).toBe(6);
    stopPollers();
    expect(gaugeValue('size')).toBe(5);
  });

  test('can change their labels for ever within a limit of one series', () => {
    gauge('leader', { labels: ['term'], maxSeries: 1 });
    addGauge((term: number = 0) => ({ state: term + 1, samples: [['leader', 1, { term }]] }), 1);
    advance(300);
    expect(labelsOf('leader')).toEqual([{ term: '300' }]);
  });

  test('go, unlike counters, when the sampler stops its own poller', () => {
    addCounter(() => ({ kept: 1 }), 10);
    let runs = 0;
    addGauge(() => {
      if (++runs === 2) stopPollers();
      return { gone: 1 };
    }, 10);
    advance(100);
    expect([runs, gaugeValue('gone'), counterValue('kept')]).toEqual([2, undefined, 2]);
  });
});

describe('adding', () => {
  test('the same function twice gives one poller of each type', () => {
    const sampler = () => ({ n: 1 });
    const poller = addCounter(sampler, 100);
    expect(addCounter(sampler, 100)).toBe(poller);
    expect(context.warnings).toEqual([]);
    expect(addCounter(sampler, 5)).toBe(poller);
    expect(context.warnings).toMatchObject([{ code: 'STATMAN_POLLER_EXISTS' }]);
    expect(addGauge(sampler, 100)).not.toBe(poller);
    advance(100);
    expect(counterValue('n')).toBe(2);
  });

  test('a stopped function can be added again, out of reach of the old handle', () => {
    const sampler = () => ({ n: 1 });
    const old = addGauge(sampler);
    old.stop();
    addGauge(sampler);
    advance(0);
    old.stop();
    expect(gaugeValue('n')).toBe(1);
  });

  test.each([
    [[{}], /takes a function/],
    [[() => {}, 0], /interval must be in milliseconds/],
    [[() => {}, '1s'], /interval must be in milliseconds/],
    [[() => {}, null], /takes an object of options/],
    [[() => {}, { timeout: NaN }], /timeout must be/],
    [[() => {}, { every: 5 }], /no option "every"/],
    [[() => {}, { name: '' }], /name must be/],
    [[() => {}, { onError: 1 }], /onError must be/],
  ])('refuses %j', (args, message) => {
    expect(() => Reflect.apply(addGauge, undefined, args)).toThrow(message);
  });

  test('nothing is sampled while recording is off', () => {
    const sampler = jest.fn(() => ({ state: 'old', samples: {} }));
    addGauge(sampler, 10);
    advance(0);
    configure({ enabled: false });
    advance(100);
    configure({ enabled: true });
    advance(10);
    expect(sampler.mock.calls.map((args: unknown[]) => args[0])).toEqual([undefined, undefined]);
  });
});

describe('replace', () => {
  const adding = (step: number) => (n?: number) => {
    const state = (n ?? 0) + step;
    return { state, samples: { n: state } };
  };

  test('keeps the state and the schedule, and the new function is the one added', () => {
    const poller = addGauge(adding(1), 100);
    advance(150);
    const next = adding(10);
    poller.replace(next);
    advance(49);
    expect(gaugeValue('n')).toBe(2);
    advance(1);
    expect(gaugeValue('n')).toBe(12);
    expect(addGauge(next, 100)).toBe(poller);
  });

  test('refuses what is no function, a function that is polled, and a stopped poller', () => {
    const other = adding(2);
    addGauge(other);
    const poller = addGauge(adding(1));
    expect(() => poller.replace(5 as never)).toThrow(/takes a function/);
    expect(() => poller.replace(other)).toThrow(/already runs/);
    poller.stop();
    expect(() => poller.replace(adding(3))).toThrow(/has stopped/);
  });
});
