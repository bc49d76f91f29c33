import fc from 'fast-check';
import { configure, counter, gauge, histogram, incr, record, remove, snapshot } from '../src';
import { upDownCounter } from '../src';
import { tableMemory } from '../src/configure';
import { counterValue, gaugeValue, histogramSummary, reset, useManualClock } from '../src/testing';
import { isolate, SEEDED, seriesOf } from './support';

const warnings = isolate();
const OVERFLOW = { 'statman.overflow': 'true' };

describe('labels', () => {
  test('in another order, as numbers or by key are the same series; a missing one is empty', () => {
    const requests = counter('requests', { labels: ['route', 'status'] });
    requests.with({ route: '/', status: '200' }).inc();
    requests.with({ status: 200, route: '/' }).inc();
    incr('requests', 1, { status: 200, route: '/' });
    requests.with({ route: '/' }).inc();
    requests.with({ route: '/', status: '' }).inc();
    requests.with({ route: '/', status: null }).inc();
    requests.with(undefined as never).inc();
    expect(snapshot().map(({ labels, value }) => [labels, value])).toEqual(
      expect.arrayContaining([
        [{ route: '/', status: '200' }, 3],
        [{ route: '/', status: '' }, 3],
        [{ route: '', status: '' }, 1],
      ]),
    );
    expect(snapshot()).toHaveLength(3);
  });

  test('need no declaration when given by key', () => {
    record('size', 1, { a: 1, b: 2 });
    record('size', 2, { b: '2', a: '1', c: undefined });
    expect(snapshot()).toMatchObject([{ labels: { a: '1', b: '2' }, value: { count: 2 } }]);
  });

  test('and keys called __proto__ or constructor are ordinary names', () => {
    const odd = counter('__proto__', { labels: ['__proto__', 'constructor'] });
    odd.with(JSON.parse('{"__proto__":"constructor","constructor":"__proto__"}')).inc();
    odd.with({} as never).inc(2);
    incr('constructor', 3);
    const rows = snapshot().map(({ key, labels, value }) => JSON.stringify([key, labels, value]));
    expect(rows.sort()).toEqual([
      '["__proto__",{"__proto__":"","constructor":""},2]',
      '["__proto__",{"__proto__":"constructor","constructor":"__proto__"},1]',
      '["constructor",{},3]',
    ]);
  });

  test('come back as they went in, and distinct ones never share a series', () => {
    const text = fc.string({
      unit: fc.constantFrom('a', ',', '"', '\\', '\0', '\ud800', '😀'),
      maxLength: 60,
      size: 'max',
    });
    fc.assert(
      fc.property(fc.uniqueArray(fc.tuple(text, text), { selector: JSON.stringify }), (sets) => {
        reset();
        const metric = counter('c', { labels: ['a', 'b'] });
        sets.forEach(([a, b], i) => metric.with({ a, b }).inc(i));
        const rows = snapshot().sort((x, y) => Number(x.value) - Number(y.value));
        expect(rows.map(({ labels }) => [labels.a, labels.b])).toEqual(sets);
      }),
      SEEDED,
    );
  });

  test('that are no text, too long or unreadable keep their total in the overflow series', () => {
    const metric = counter('c', { labels: ['a'] });
    const unreadable = {
      get a(): string {
        throw new Error('getter');
      },
    };
    for (const labels of [{ a: {} }, { a: 'x'.repeat(1025) }, unreadable, 'a']) {
      metric.with(labels as never).inc();
    }
    expect(snapshot()).toMatchObject([{ labels: OVERFLOW, value: 4 }]);
    expect(warnings).toHaveLength(1);
  });

  test.each([
    ['declared', ['route', 'tag']],
    ['undeclared', undefined],
  ])('that are %s take the text of an object that has its own', (_, labels) => {
    if (labels) counter('hits', { labels });
    const changing = ['a'];
    const hit = (tag) => incr('hits', 1, { route: '/a', tag });
    [changing, new URL('x:y'), { toString: () => 'a' }].forEach(hit);
    changing.push('b');
    hit(changing);
    const counts = ['a', 'x:y', 'a,b'].map((tag) => counterValue('hits', { route: '/a', tag }));
    expect(counts).toEqual([2, 1, 1]);
    expect(warnings).toEqual([]);
  });

  test('that are good stay beside one that cannot be recorded', () => {
    const refusing = { toString: () => JSON.parse('') };
    const bad = [{}, [{}], Object.create(null), refusing, () => 1, Symbol(), 'x'.repeat(1025)];
    for (const tag of bad) incr('hits', 1, { route: '/a', tag });
    expect(snapshot().map(({ labels, value }) => [labels, value])).toEqual([
      [{ route: '/a', ...OVERFLOW }, bad.length],
    ]);
    expect(warnings).toHaveLength(1);
  });

  test('that were not declared are ignored, with a warning', () => {
    counter('c', { labels: ['a'] })
      .with({ a: 1, b: 2 } as never)
      .inc();
    expect(snapshot()[0]!.labels).toEqual({ a: '1' });
    expect(warnings[0]!.message).toContain('does not declare the label "b"');
  });
});

describe('limits', () => {
  test('a request id as a label', () => {
    const requests = counter('requests', { labels: ['id'] });
    for (let id = 0; id < 25_000; id++) requests.with({ id }).inc();
    expect(snapshot()).toHaveLength(10_001);
    expect([counterValue('requests'), counterValue('requests', OVERFLOW)]).toEqual([
      25_000, 15_000,
    ]);
    expect(warnings.map(({ message }) => message)).toEqual([
      expect.stringMatching(/"requests".*10000 series/),
    ]);
  });

  test('a request id as a key', () => {
    configure({ maxMetrics: 100 });
    for (let id = 0; id < 3000; id++) record(`request.${id}`, 2);
    expect(snapshot()).toHaveLength(101);
    expect(histogramSummary('statman.overflow')).toMatchObject({ observations: 2900, sum: 5800 });
    expect(warnings.map(({ message }) => message)).toEqual([
      expect.stringContaining('request.100'),
    ]);
  });

  test('an up-down counter past the limit never lowers the shared overflow counter', () => {
    configure({ maxMetrics: 1 });
    incr('first');
    const open = upDownCounter('open');
    open.inc(10);
    open.dec(4);
    expect([counterValue('statman.overflow'), counterValue('statman.dropped')]).toEqual([10, 1]);
  });

  test('a value past the largest magnitude, and labels in its place, are told apart', () => {
    incr('huge', 1e101);
    incr('swapped', { route: '/' });
    expect(warnings.map(({ message }) => message)).toEqual([
      expect.stringContaining('takes numbers from -1e100 to 1e100, and was given 1e+101;'),
      expect.stringContaining('labels go after the value'),
    ]);
  });

  test('a key that is too long', () => {
    incr('k'.repeat(255));
    incr('k'.repeat(256), 2);
    counter('k'.repeat(1e6), { labels: ['a'] })
      .with({ a: 1 })
      .inc(3);
    expect(
      snapshot()
        .map(({ key, value }) => [key.length, value])
        .sort(),
    ).toEqual([
      [16, 5],
      [255, 1],
    ]);
    expect(warnings).toHaveLength(1);
  });

  test('a handle past the limit gets its own series once there is room', () => {
    const metric = counter('c', { labels: ['id'], maxSeries: 1 });
    metric.with({ id: 1 });
    const second = metric.with({ id: 2 });
    second.inc();
    metric.remove({ id: 1 });
    second.inc(5);
    expect([counterValue('c', OVERFLOW), counterValue('c', { id: 2 })]).toEqual([1, 5]);
  });
});

describe('removal', () => {
  test('takes one series, all with a label, or a whole metric', () => {
    const lag = gauge('lag', { labels: ['tenant', 'partition'] });
    for (const tenant of 'abc')
      for (const partition of [1, 2]) lag.with({ tenant, partition }).set(1);
    lag.with({ tenant: 'a', partition: 1 }).remove();
    lag.remove({ tenant: 'a', partition: 2 });
    expect(gaugeValue('lag')).toBe(4);
    remove('lag', { tenant: 'b' });
    expect(seriesOf('lag').map(({ labels }) => labels.tenant)).toEqual(['c', 'c']);
    remove('lag');
    expect(snapshot()).toEqual([]);
    expect(() => gauge('lag', { labels: ['other'] })).not.toThrow();
  });

  test('leaves a kept handle valid, and it never writes into the series that took its memory', () => {
    const old = histogram('old');
    old.record(5);
    old.remove();
    snapshot();
    record('new', 5);
    old.record(5.01);
    expect(histogramSummary('new')).toMatchObject({ observations: 1, max: 5 });
    expect(histogramSummary('old')).toMatchObject({ observations: 1, min: 5.01 });
  });

  test('reuses memory, for labels and for keys, with no reader running', () => {
    const latency = histogram('latency', { labels: ['tenant'] });
    const churn = (from: number) => {
      for (let tenant = from; tenant < from + 25_000; tenant++) {
        latency.with({ tenant }).record(tenant);
        latency.remove({ tenant: tenant - 10 });
        counter(`tenant.${tenant}`).remove();
      }
      return tableMemory().used;
    };
    const warm = churn(0);
    expect(churn(25_000) - warm).toBeLessThan(50_000);
    expect(snapshot()).toHaveLength(10);
    expect(warnings).toEqual([]);
  });
});

describe('expiry', () => {
  let clock;
  beforeEach(() => void (clock = useManualClock()));
  afterEach(() => clock.restore());

  test('removes only idle series; setting the same value counts as use', () => {
    const lag = gauge('lag', { labels: ['tenant'], expireAfter: 1000 });
    const [idle, busy] = [lag.with({ tenant: 'idle' }), lag.with({ tenant: 'busy' })];
    gauge('lasting').set(1);
    idle.set(1);
    for (let i = 0; i < 3; i++) {
      busy.set(2);
      clock.advance(333);
    }
    expect(gaugeValue('lag')).toBe(3);
    clock.advance(1);
    expect([gaugeValue('lag'), gaugeValue('lasting')]).toEqual([2, 1]);
    idle.inc(5);
    expect(gaugeValue('lag', { tenant: 'idle' })).toBe(5);
  });

  test('applies to a series that was in use before it was declared', () => {
    incr('late');
    counter('late', { expireAfter: 100 }).inc();
    clock.advance(100);
    expect(snapshot()).toEqual([]);
  });

  test('frees a seat for a new series, and for a handle that was refused, with no read', () => {
    const hits = counter('hits', { labels: ['id'], maxSeries: 2, expireAfter: 50 });
    for (const id of [1, 2]) hits.with({ id }).inc();
    clock.advance(1500);
    for (const id of [3, 4]) hits.with({ id }).inc();
    expect(warnings).toEqual([]);
    const refused = hits.with({ id: 5 });
    clock.advance(30);
    hits.with({ id: 3 }).inc();
    refused.inc();
    clock.advance(30);
    refused.inc(7);
    expect([3, 4, 5].map((id) => counterValue('hits', { id }))).toEqual([2, 0, 7]);
  });

  test('keeps a metric that is exactly at its limit from overflowing', () => {
    const hits = counter('hits', { labels: ['id'], expireAfter: 500, maxSeries: 500 });
    for (let id = 0; id < 5000; id++) {
      hits.with({ id }).inc();
      clock.advance(1);
    }
    expect(warnings).toEqual([]);
  });

  test('frees the place of a metric', () => {
    configure({ maxMetrics: 1 });
    counter('first', { expireAfter: 50 }).inc();
    clock.advance(50);
    incr('second');
    expect(counterValue('second')).toBe(1);
  });

  test('makes room under the limit with no reader running', () => {
    const hits = counter('hits', { labels: ['id'], expireAfter: 10, maxSeries: 20_000 });
    for (let id = 0; id < 50_000; id++) {
      hits.with({ id }).inc();
      clock.advance(1);
    }
    expect(warnings).toEqual([]);
  });
});
