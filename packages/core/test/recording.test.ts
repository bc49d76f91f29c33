import { configure, counter, decrGauge, gauge, histogram, incr, incrGauge } from '../src';
import { record, run, setGauge, snapshot, upDownCounter } from '../src';
import { tableMemory } from '../src/configure';
import { counterValue, gaugeValue, histogramSummary, reset, useManualClock } from '../src/testing';
import { isolate, seriesOf } from './support';

const warnings = isolate();

describe('counters', () => {
  test('are one series by key, by array key and by handle', () => {
    incr('queue.in');
    incr(['queue', 'in'], 5);
    counter('queue.in', { unit: 'jobs', description: 'Jobs queued' }).inc(0.5);
    expect(snapshot()).toEqual([
      {
        key: 'queue.in',
        type: 'counter',
        labels: {},
        value: 6.5,
        unit: 'jobs',
        description: 'Jobs queued',
      },
    ]);
  });

  test('read 0 once declared, and stay exact past 2^32', () => {
    const bytes = counter('bytes');
    expect(seriesOf('bytes')).toMatchObject([{ value: 0 }]);
    bytes.inc(2 ** 40);
    bytes.inc();
    expect(counterValue('bytes')).toBe(2 ** 40 + 1);
  });

  test('go down only if declared so', () => {
    const open = upDownCounter('open');
    open.inc(5);
    open.dec();
    incr('open', -6);
    incr('closed', -1);
    expect(seriesOf('open')).toMatchObject([{ value: -2, upDown: true }]);
    expect([counterValue('closed'), counterValue('statman.dropped')]).toEqual([0, 1]);
    expect(warnings[0]!.message).toContain('upDownCounter');
  });
});

test('a gauge takes the last set, plus what was added since', () => {
  incrGauge('jobs', 3);
  decrGauge('jobs');
  expect(gaugeValue('jobs')).toBe(2);
  setGauge('jobs', 10);
  expect(gaugeValue('jobs')).toBe(10);
  gauge('jobs', { merge: 'sum' }).dec(0.5);
  expect(seriesOf('jobs')).toMatchObject([{ value: 9.5, merge: 'sum' }]);
});

test('types may share a key', () => {
  incr('x');
  record('x', 2);
  setGauge('x', 3);
  expect(
    snapshot()
      .map(({ type }) => type)
      .sort(),
  ).toEqual(['counter', 'gauge', 'histogram']);
});

test('a bucket counts past its 16 bits', () => {
  const sizes = histogram('sizes');
  for (let total = 0; total < 300_000;) {
    for (let i = 0; i < 16_384 - 1; i++, total++) sizes.record(7);
    expect(histogramSummary('sizes')).toMatchObject({ observations: total, sum: 7 * total });
  }
});

describe('timing', () => {
  let clock;
  beforeEach(() => void (clock = useManualClock()));
  afterEach(() => clock.restore());

  test('run stays synchronous, and records seconds on failure too', () => {
    expect(run('op', () => (clock.advance(250), 'done'))).toBe('done');
    const failure = new Error('no');
    const fail = () => {
      clock.advance(9);
      throw failure;
    };
    expect(() => run('op', fail)).toThrow(failure);
    expect(histogramSummary('op')).toMatchObject({ observations: 2, min: 0.009, max: 0.25 });
    expect(seriesOf('op')[0]!.unit).toBe('s');
  });

  test('run waits for a promise to settle', async () => {
    const after = async (ms, outcome) => {
      await null;
      clock.advance(ms);
      return outcome();
    };
    await expect(run('op', () => after(100, () => 1))).resolves.toBe(1);
    await expect(run('op', () => after(300, () => Promise.reject('no')))).rejects.toBe('no');
    expect(histogramSummary('op')).toMatchObject({ observations: 2, min: 0.1, max: 0.3 });
  });

  test('run leaves a lazy thenable alone', () => {
    const builder = { then: jest.fn() };
    expect(run('op', () => builder)).toBe(builder);
    expect(builder.then).not.toHaveBeenCalled();
  });

  test("start's stop records once, in the declared unit", () => {
    const stop = histogram('op', { unit: 'ms' }).start();
    clock.advance(40);
    expect([stop(), stop()]).toEqual([0.04, 0.04]);
    expect(histogramSummary('op')).toMatchObject({ observations: 1, sum: 40 });
  });

  test('a duration is not recorded as bytes', () => {
    expect(histogram('size', { unit: 'bytes' }).time(() => 1)).toBe(1);
    expect([histogramSummary('size'), counterValue('statman.dropped')]).toEqual([undefined, 1]);
  });
});

describe('bad input', () => {
  const hostile = new Proxy(
    {},
    {
      get: () => {
        throw new Error('trap');
      },
    },
  );
  const BAD = [
    NaN,
    Infinity,
    -Infinity,
    1e101,
    null,
    '12',
    {},
    [],
    5n,
    Symbol('x'),
    hostile,
  ] as never[];

  test('is dropped and counted, with one warning per metric, and sums stay clean', () => {
    for (const good of [3, 1e89]) record('h', good);
    incr('c', 2);
    setGauge('g', 4);
    for (const bad of BAD) {
      incr('c', bad);
      record('h', bad);
      setGauge('g', bad);
      incrGauge('g', bad);
      decrGauge('g', bad);
    }
    record('h', undefined as never);
    expect([counterValue('c'), gaugeValue('g')]).toEqual([2, 4]);
    expect(histogramSummary('h')).toMatchObject({ observations: 2, sum: 1e89 });
    expect(counterValue('statman.dropped')).toBe(5 * BAD.length + 1);
    expect(warnings.map(({ code }) => code)).toEqual(Array(3).fill('STATMAN_BAD_VALUE'));
  });

  test('as a key is dropped, and run still calls its function', () => {
    for (const key of [undefined, '', [], 5, [{}]] as never[]) incr(key);
    expect(run(null as never, () => 7)).toBe(7);
    expect(snapshot()).toMatchObject([{ key: 'statman.dropped', value: 6 }]);
    expect(warnings).toHaveLength(1);
  });

  test('stays text in a warning', () => {
    incr('a\n\u001b[31m\u009b', NaN);
    expect(warnings[0]!.message).toContain('"a\\n\\u001b[31m\\u009b"');
  });

  test('does not throw through a failing warning handler', () => {
    configure({
      onWarning: () => {
        throw new Error('handler');
      },
    });
    incr('c', NaN);
    expect(counterValue('statman.dropped')).toBe(1);
  });
});

describe('declarations', () => {
  test('may be repeated and added to', () => {
    counter('r', { labels: ['a', 'b'] })
      .with({ a: 1, b: 2 })
      .inc();
    counter('r', { labels: ['b', 'a'], description: 'Requests' })
      .with({ b: 2, a: 1 })
      .inc();
    expect(snapshot()).toMatchObject([{ value: 2, description: 'Requests' }]);
  });

  test('that conflict throw, and name the fix', () => {
    counter('r', { labels: ['a'], unit: 'bytes' });
    histogram('h', { precision: 4 });
    expect(() => counter('r', { labels: ['b'] })).toThrow('with labels ["a"], not ["b"]; declare');
    expect(() => counter('r', { unit: 's' })).toThrow('unit');
    expect(() => upDownCounter('r')).toThrow('by counter()');
    expect(() => histogram('h', { precision: 5 })).toThrow('precision');
  });

  test.each([
    [() => counter(''), 'a key is'],
    [() => counter('c', { help: 'x' } as never), 'no option "help"; use one of'],
    [() => counter('c', { labels: 'route' } as never), 'must be an array'],
    [() => counter('c', { labels: ['a', 'a'] }), 'listed twice'],
    [() => gauge('g', { merge: 'avg' as never }), 'one of sum, min'],
    [() => histogram('h', { precision: 9 }), 'from 0 to 8'],
    [() => histogram('h', { expireAfter: 0 }), 'milliseconds'],
    [() => configure({ maxSeries: 0 }), 'maxSeries must be'],
    [() => configure({ enabled: 'no' as never }), 'true or false'],
  ])('a mistake throws at once (%#)', (mistake, message) => {
    expect(mistake).toThrow(message);
    expect(snapshot()).toEqual([]);
  });
});

test('recording can be switched off and on again', () => {
  const hits = counter('hits');
  hits.inc();
  configure({ enabled: false });
  hits.inc();
  incr('hits', NaN);
  record('new', 1);
  const requests = counter('requests', { labels: ['route'] });
  requests.with({ route: '/' }).inc();
  expect(run('op', () => 3)).toBe(3);
  expect(snapshot()).toMatchObject([{ key: 'hits', value: 1 }]);
  configure({ enabled: true });
  hits.inc();
  requests.with({ route: '/' }).inc();
  expect([counterValue('hits'), counterValue('requests', { route: '/' })]).toEqual([2, 1]);
});

test('a duration that a histogram cannot take is not dropped while recording is off', () => {
  const sizes = histogram('sizes', { unit: 'bytes' });
  configure({ enabled: false });
  sizes.time(() => undefined);
  configure({ enabled: true });
  expect(counterValue('statman.dropped')).toBe(0);
  expect(warnings).toEqual([]);
});

test('reset empties the table and leaves handles valid', () => {
  const sizes = histogram('sizes', { unit: 'bytes', labels: ['kind'] });
  const big = sizes.with({ kind: 'big' });
  big.record(1000);
  incr('bad', NaN);
  reset();
  expect(snapshot()).toEqual([]);
  big.record(5);
  sizes.with({ kind: 'big' }).record(6);
  expect(snapshot()).toMatchObject([{ unit: 'bytes', value: { count: 2, sum: 11, max: 6 } }]);
});

test('the memory of histograms of every width is reused', () => {
  const sizes = histogram('h', { labels: ['doublings'] });
  const used = [1, 2, 3, 4].map(() => {
    for (const doublings of [2, 12, 24, 50, 100, 200]) {
      for (let i = 0; i < 2 * doublings; i++) sizes.with({ doublings }).record(2 ** (-i / 2));
    }
    expect(histogramSummary('h')!.observations).toBe(776);
    sizes.remove();
    snapshot();
    return tableMemory().used;
  });
  expect(used[3]).toBe(used[1]);
});
