import { of } from 'rxjs';
import { configure, counter, gauge, histogram, incr, remove, run } from '../src';
import { counterValue, gaugeValue, histogramSummary, reset, useManualClock } from '../src/testing';
import type { ManualClock } from '../src/testing';
import { isolate, seriesOf } from './support';

const warnings = isolate();
const messages = () => warnings.map(({ message }) => message);
let clock: ManualClock;
beforeEach(() => void (clock = useManualClock()));
afterEach(() => clock.restore());

const error = Object.assign(new Error('no'), { code: 'EPIPE' });
const fail = () => {
  throw error;
};
const caught = async (call) => {
  try {
    await call();
  } catch (thrown) {
    return thrown;
  }
};
const byLabels = (key: string) => seriesOf(key).map(({ labels, value }) => [labels, value]);

describe.each([
  ['run', (fn, labels?) => run('job', fn, labels)],
  [
    'time',
    (fn, labels = {}) =>
      histogram('job', { labels: ['queue'] })
        .with(labels)
        .time(fn),
  ],
])('%s', (_, time) => {
  test.each([
    ['throws', fail],
    ['is async', async () => fail()],
    ['returns a promise', () => Promise.reject(error)],
  ])('counts the failures of a function that %s', async (_, fn) => {
    for (let i = 0; i < 10; i++) expect(await caught(() => time(fn))).toBe(error);
    time(() => {});
    expect([counterValue('job.errors'), histogramSummary('job')?.observations]).toEqual([10, 11]);
    expect(byLabels('statman.errors')).toEqual([[{ source: 'job', type: 'EPIPE' }, 10]]);
    expect(messages()).toEqual([]);
  });

  test("counts under the histogram's labels, beside a counter of the program's", async () => {
    counter('job.errors', { labels: ['reason'] })
      .with({ reason: 'mine' })
      .inc();
    await caught(() => time(fail, { queue: 'mail' }));
    const own = [{ reason: 'mine' }, { queue: 'mail' }];
    expect(own.map((labels) => counterValue('job.errors', labels))).toEqual([1, 1]);
    expect(messages()).toEqual([]);
  });

  test('counts nothing while recording is off, and again after a removal', async () => {
    configure({ enabled: false });
    expect(await caught(() => time(fail))).toBe(error);
    configure({ enabled: true });
    await caught(() => time(fail));
    expect(counterValue('job.errors')).toBe(1);
    remove('job.errors');
    await caught(() => time(fail));
    expect(counterValue('job.errors')).toBe(1);
  });

  test.each([
    ['a generator', function* () {}],
    ['an async generator', async function* () {}],
    ['an Observable', () => of(1)],
  ])('does not take the making of %s for its work', (_, fn) => {
    time(fn);
    expect([histogramSummary('job'), counterValue('statman.dropped')]).toEqual([undefined, 1]);
    expect(messages()).toEqual([expect.stringContaining('use instrument()')]);
  });
});

test('failures keep their total past the limit on series, and expire with their histogram', async () => {
  histogram('job', { labels: ['id'], maxSeries: 3, expireAfter: 1000 });
  for (let id = 0; id < 10; id++) await caught(() => run('job', fail, { id }));
  expect([counterValue('job.errors'), seriesOf('job.errors').length]).toEqual([10, 4]);
  clock.advance(5000);
  expect([seriesOf('job'), seriesOf('job.errors')]).toEqual([[], []]);
});

test('a key with no room for .errors throws nothing of ours', async () => {
  expect(await caught(() => run('x'.repeat(255), fail))).toBe(error);
  expect(counterValue('statman.errors')).toBe(1);
});

describe('a timer', () => {
  test('declared with using stops at the end of its block, once', () => {
    const durations = histogram('job');
    expect(() => {
      // eslint-disable-next-line @typescript-eslint/no-unused-vars
      using _timer = durations.start();
      clock.advance(250);
      fail();
    }).toThrow(error);
    {
      using stop = durations.start();
      clock.advance(500);
      expect(stop()).toBe(0.5);
      clock.advance(1000);
    }
    expect(histogramSummary('job')).toMatchObject({ observations: 2, sum: 0.75 });
  });

  test('takes labels as it stops, over those that it began with', () => {
    const durations = histogram('job', { labels: ['queue', 'status'] });
    const timers = [durations.start(), durations.with({ queue: 'mail', status: 0 }).start()];
    clock.advance(250);
    for (const stop of timers)
      expect([stop({ status: 200 }), stop({ status: 1 })]).toEqual([0.25, 0.25]);
    expect(histogramSummary('job')?.observations).toBe(2);
    for (const queue of ['', 'mail']) {
      expect(histogramSummary('job', { queue, status: 200 })?.sum).toBe(0.25);
    }
    expect(messages()).toEqual([]);
  });

  test('can be a callback, and so be given anything', () => {
    const series = histogram('job', { labels: ['code'] }).with({ code: 'mine' });
    const revoked = Proxy.revocable({}, {});
    revoked.revoke();
    for (const given of [null, 7, 'text', error, ['row'], revoked.proxy])
      series.start()(given as never);
    expect(histogramSummary('job', { code: 'mine' })?.observations).toBe(6);
    expect(messages()).toEqual([]);
  });

  test.each([
    [undefined, 'list their names'],
    [{ labels: ['queue'] }, 'does not declare the label "status"'],
  ])('warns of a label that is not declared, and keeps its duration: %j', (options, fix) => {
    histogram('job', options as never).start()({ status: 200 } as never);
    expect(histogramSummary('job')?.observations).toBe(1);
    expect(messages()).toEqual([expect.stringContaining(fix)]);
  });
});

describe("a test's read", () => {
  beforeEach(() => {
    incr('Orders.find.calls', 1, { region: 'eu' });
    gauge('pool.size').set(3);
    run('checkout', () => {});
  });

  test.each<[() => unknown, unknown, string]>([
    [() => counterValue('Orders.fnid.calls'), 0, 'did you mean "Orders.find.calls"?'],
    [() => counterValue('orders.find.calls'), 0, 'did you mean "Orders.find.calls"?'],
    [() => counterValue('Orders.find'), 0, 'did you mean "Orders.find.calls"?'],
    [() => counterValue('nothing.like.it'), 0, 'declare it with counter()'],
    [() => counterValue('pool.size'), 0, 'read it as the gauge'],
    [() => counterValue('chekout.errors'), 0, 'there is no counter "chekout.errors"'],
    [() => counterValue('Orders.find.calls', { regoin: 'eu' }), 0, 'did you mean "region"?'],
    [() => gaugeValue('pool.sise'), undefined, 'did you mean "pool.size"?'],
    [() => histogramSummary('chekout'), undefined, 'did you mean "checkout"?'],
  ])('of something misspelt warns once: %#', (read, value, fix) => {
    expect([read(), read()]).toEqual([value, value]);
    expect(messages()).toEqual([expect.stringContaining(fix)]);
  });

  test('of what is rightly 0 does not', () => {
    counter('declared', { labels: ['a'] });
    const read = () =>
      ['declared', 'checkout.errors', 'statman.dropped'].map((key) => counterValue(key));
    expect([...read(), counterValue('Orders.find.calls', { region: 'us' })]).toEqual([0, 0, 0, 0]);
    reset();
    expect([...read(), counterValue('Orders.find.calls')]).toEqual([0, 0, 0, 0]);
    expect(messages()).toEqual([]);
  });
});
