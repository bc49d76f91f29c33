import { now, setTimer } from '@statman/core/internal';
import { counterValue, gaugeValue } from '@statman/core/testing';
import { runNode, runNodeForJson } from '../../../test/support/run-node';
import { addCounter, addGauge } from '../src';
import { isolate } from './support';

const context = isolate();
const advance = (ms) => context.clock.advanceAsync(ms);
const sleep = (ms) => new Promise<void>((resolve) => setTimer(resolve, ms));
const errors = (labels?) => counterValue('statman.poller.errors', labels);

/** Polls `body`, and notes the time and the arguments of each run. */
function track(body, options?) {
  const start = now();
  const runs = { times: [] as number[], states: [] as unknown[], signals: [] as AbortSignal[] };
  const poller = addGauge((state, { signal }) => {
    runs.times.push(now() - start);
    runs.states.push(state);
    runs.signals.push(signal);
    return body(runs.times.length);
  }, options);
  return { ...runs, poller };
}

function crash(): never {
  throw new Error('no\ndatabase');
}

describe('the schedule', () => {
  test('starts once the calling code has ended, and is 10 s by default', async () => {
    const { times } = track(() => ({}));
    expect(times).toEqual([]);
    await Promise.resolve();
    expect(times).toEqual([0]);
    await advance(25_000);
    expect(times).toEqual([0, 10_000, 20_000]);
  });

  test('never starts if stopped at once', async () => {
    const { times, poller } = track(() => ({}), 10);
    poller.stop();
    await advance(100);
    expect(times).toEqual([]);
  });

  test.each([
    [30, [0, 100, 200, 300, 400, 500, 600]],
    [250, [0, 300, 600]],
  ])('neither drifts nor overlaps when a run takes %d ms', async (duration, expected) => {
    const { times } = track(() => sleep(duration), 100);
    await advance(600);
    expect(times).toEqual(expected);
  });

  test('stop aborts the run in progress and ignores its result', async () => {
    const { signals, poller } = track(() => sleep(50).then(() => ({ late: 1 })));
    await advance(10);
    poller.stop();
    await advance(20_000);
    expect([signals[0].aborted, gaugeValue('late'), errors()]).toEqual([true, undefined, 0]);
  });
});

describe('a failing sampler', () => {
  test.each([
    ['throws', crash],
    ['rejects', async () => crash()],
    ['returns a number', () => 5],
    ['returns bad rows', () => [['n', 1], 2]],
    ['has a getter that throws', () => Object.defineProperty({}, 'then', { get: crash })],
    [
      'yields for ever',
      function* () {
        for (const row = ['n', 1]; ;) yield row;
      },
    ],
    [
      'is an async generator',
      async function* () {
        yield ['n', 1];
      },
    ],
  ])('that %s loses its state and gauges, and runs again', async (_, fail) => {
    const { states } = track(
      (run) => (run === 2 ? fail() : { state: run, samples: { n: run } }),
      10,
    );
    await advance(10);
    expect([gaugeValue('n'), errors({ reason: 'error' })]).toEqual([undefined, 1]);
    await advance(20);
    expect(states).toEqual([undefined, 1, undefined, 3]);
    expect(gaugeValue('n')).toBe(4);
  });

  test('that never settles times out, while the others run on time', async () => {
    const options = { interval: 100, timeout: 150, name: 'stuck' };
    const stuck = track(
      (run) => (run === 2 ? new Promise(() => {}) : { state: run, samples: {} }),
      options,
    );
    const other = track(() => ({}), 100);
    await advance(400);
    expect(other.times).toEqual([0, 100, 200, 300, 400]);
    expect(stuck.times).toEqual([0, 100, 300, 400]);
    expect(stuck.states).toEqual([undefined, 1, undefined, 3]);
    expect(stuck.signals.map(({ reason }) => reason?.name)).toEqual([
      undefined,
      'TimeoutError',
      undefined,
      undefined,
    ]);
    expect(errors({ poller: 'stuck', reason: 'timeout' })).toBe(1);
  });

  test.each([
    [100, 5000],
    [20_000, 20_000],
  ])('polled every %d ms times out after %d', async (interval, timeout) => {
    track(() => new Promise(() => {}), interval);
    await advance(timeout - 1);
    expect(errors()).toBe(0);
    await advance(1);
    expect(errors()).toBe(1);
  });

  test.each([() => ({ late: 1 }), crash])(
    'that ends after its timeout is ignored (%#)',
    async (end) => {
      addCounter(() => sleep(50).then(end), { timeout: 20 });
      await advance(100);
      expect([counterValue('late'), errors()]).toEqual([0, 1]);
    },
  );

  test('backs off up to a minute, until it succeeds, with one warning', async () => {
    const { times } = track((run) => (run === 7 ? {} : crash()), { name: 'db' });
    await advance(270_000);
    expect(times.map((time) => time / 1000)).toEqual([0, 10, 30, 70, 130, 190, 250, 260, 270]);
    expect(context.warnings.map(({ message }) => message)).toEqual([
      expect.stringContaining('the poller "db" failed with "no\\ndatabase"'),
    ]);
  });

  test('stops backing off when it is replaced', async () => {
    const { poller } = track(crash, 10);
    await advance(700);
    poller.replace(() => ({ mended: 1 }));
    await advance(10);
    expect(gaugeValue('mended')).toBe(1);
  });

  test('goes to onError each time, in place of the warning', async () => {
    const onError = jest.fn();
    track(crash, { interval: 10, onError });
    await advance(10);
    expect(onError.mock.calls).toMatchObject([[{ message: 'no\ndatabase' }], [{}]]);
    expect(context.warnings).toEqual([]);
  });

  test.each([crash, async () => crash()])('survives a failing onError (%#)', async (onError) => {
    track(crash, { interval: 10, onError });
    await advance(10);
    expect(errors()).toBe(2);
    expect(context.warnings).toMatchObject([{ message: expect.stringContaining('onError') }]);
  });
});

describe('in a real process', () => {
  const PRELUDE = `const { Reporter } = require('@statman/core');
    const { addGauge } = require('@statman/poller');`;

  test('a script that polls ends by itself, with its gauge in the last report', () => {
    const code = `new Reporter().subscribe(({ metrics }) => console.log(JSON.stringify(metrics)));
      addGauge(() => ({ size }), 1000);
      addGauge(() => new Promise(() => {}), { timeout: 1e9 });
      const size = 7;`;
    expect(runNodeForJson(['-e', PRELUDE + code])).toMatchObject([{ key: 'size', value: 7 }]);
  });

  test('a rejection is a warning and not a crash', () => {
    const code = `addGauge(async function depth() { throw new Error('down'); });`;
    const { status, stderr } = runNode(['-e', PRELUDE + code]);
    expect(stderr).toContain('StatmanWarning: the poller "depth" failed with "down"');
    expect(status).toBe(0);
  });

  test('two copies of the package share their pollers', () => {
    const code = `const sampler = () => ({ n: 1 });
      const first = addGauge(sampler);
      for (const path in require.cache) delete require.cache[path];
      const copy = require('@statman/poller');
      const isShared = copy.addGauge(sampler) === first;
      copy.stopPollers();
      console.log(JSON.stringify([isShared, addGauge(sampler) === first]));`;
    expect(runNodeForJson(['-e', PRELUDE + code])).toEqual([true, false]);
  });
});
