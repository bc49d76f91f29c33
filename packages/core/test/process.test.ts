import { createContext, runInContext } from 'node:vm';
import { buildSync } from 'esbuild';
import { ROOT, runNode, runNodeForJson } from '../../../test/support/run-node';

const PRELUDE = `const statman = require('@statman/core');
  const print = (value) => console.log(JSON.stringify(value));`;
const script = (code: string, options?, flags: string[] = []) =>
  runNodeForJson([...flags, '-e', PRELUDE + code], options);

describe('a script with a reporter', () => {
  const REPORTING = `const reporter = new statman.Reporter({ interval: 60000 });
    statman.incr('done', 3);`;

  test('ends by itself, after a last report that may be async', () => {
    const code = `reporter.subscribe((report) => setTimeout(() => print(report.metrics), 20));`;
    expect(script(REPORTING + code)).toMatchObject([{ key: 'done', value: 3 }]);
  });

  test('reports on process.exit()', () => {
    const code = `reporter.subscribe((report) => print(report.metrics)); process.exit(0);`;
    expect(script(REPORTING + code)).toMatchObject([{ key: 'done', value: 3 }]);
  });

  test('ends although a subscriber stalls, or records and starts work on every report', () => {
    const code = `let calls = 0;
      reporter.subscribe(() => new Promise(() => {}));
      reporter.subscribe(() => { statman.incr('more'); print(++calls); setTimeout(() => {}, 1); });`;
    expect(script(REPORTING + code)).toBe(2);
    expect(script(`${REPORTING + code} process.on('beforeExit', () => console.error());`)).toBe(2);
  });

  /** The subscriber passes on only what it has when it is flushed, and records each time. */
  const SENDING = `let held = 0, sent = 0, flushes = 0;
    reporter.subscribe({
      receive: ({ metrics }) => (held += metrics.find(({ key }) => key === 'done')?.value ?? 0),
      async flush() {
        const batch = held;
        held = 0;
        await new Promise((resolve) => setTimeout(resolve, 5));
        statman.incr('flushes');
        flushes++;
        sent += batch;
      },
    });
    process.on('exit', () => print({ sent, flushes }));`;

  test.each([
    ['a timer', 'setTimeout(next, 1)'],
    ['an immediate', 'setImmediate(next)'],
    ['a file, after an await', 'await null; await require("fs/promises").stat("."); next()'],
  ])('reports all of a job that carries on from beforeExit by %s', (_, step) => {
    const code = `let left = 100;
      const next = () => statman.incr('done');
      process.on('beforeExit', async () => { if (left-- > 0) { ${step} } });`;
    expect(script(REPORTING + SENDING + code)).toEqual({ sent: 103, flushes: 2 });
  });

  test('reports what a later beforeExit listener records', () => {
    const code = `process.once('beforeExit', () => statman.incr('done'));`;
    expect(script(REPORTING + SENDING + code)).toEqual({ sent: 4, flushes: 1 });
  });
});

test('a large report lets the event loop turn, and a flush in the middle of it loses nothing', () => {
  const code = `statman.configure({ maxSeries: 1e5 });
    const recordToAll = () => { for (let id = 0; id < 3e4; id++) statman.record('h', 1, { id }); };
    recordToAll();
    const reporter = new statman.Reporter({ interval: 1 });
    const counts = [];
    reporter.subscribe(({ metrics }) => counts.push(metrics.reduce((n, { value }) => n + value.count, 0)));
    setTimeout(async () => {
      const reportsSoFar = counts.length;
      recordToAll();
      await reporter.stop();
      print([reportsSoFar, counts.length, counts[0] + counts[1]]);
    }, 3);`;
  expect(script(code)).toEqual([0, 2, 6e4]);
});

test('a bad value gives one process warning', () => {
  const { stderr, status } = runNode([
    '-e',
    `${PRELUDE} statman.incr('c', NaN); statman.incr('c', NaN)`,
  ]);
  expect(stderr.match(/StatmanWarning: the counter "c"/g)).toHaveLength(1);
  expect(status).toBe(0);
});

test('core loaded twice has one series', () => {
  const code = `const declare = (core) => core.counter('c', { labels: ['a'] }).with({ a: 1 });
    const first = declare(statman);
    for (let i = 0; i < 15; i++) {
      for (const path in require.cache) delete require.cache[path];
      declare(require('@statman/core')).inc();
    }
    first.inc();
    print([statman.snapshot(), process.listenerCount('worker')]);`;
  expect(script(code)).toMatchObject([[{ value: 16 }], 1]);
});

test('a bucket stays exact past 2^32', () => {
  // Four billion calls take too long, so the test finds the bucket's checkpoint and moves it on.
  const code = `const sizes = statman.histogram('h');
    for (let i = 0; i < 40000; i++) sizes.record(7);
    const doubles = new Float64Array([...globalThis[Symbol.for('statman.threads')].values()][0].buffer);
    doubles[doubles.indexOf(0x7fff)] += 2 ** 32 - 2 ** 16;
    for (let i = 0; i < 100000; i++) sizes.record(7);
    print(statman.frequencies(statman.snapshot()[0].value));`;
  expect(script(code)).toEqual([[7, 2 ** 32 - 2 ** 16 + 140_000]]);
});

test('a full table keeps totals in overflow series, and then counts what it drops', () => {
  const code = `const warnings = [];
    statman.configure({ onWarning: ({ code }) => warnings.push(code) });
    const hits = statman.counter('hits', { labels: ['id'] });
    for (let id = 0; id < 9000; id++) hits.with({ id }).inc();
    for (let i = 0; i < 5000; i++) statman.record('wide', (i & 1 ? -1 : 1) * 2 ** (i / 8 - 320));
    const total = (...keys) => statman.snapshot().filter(({ key }) => keys.includes(key))
      .reduce((sum, { value }) => sum + (value.count ?? value), 0);
    print([total('hits'), total('statman.overflow', 'statman.dropped'), [...new Set(warnings)]]);`;
  expect(script(code, { env: { STATMAN_MEMORY_MB: '1' } })).toEqual([
    9000,
    5000,
    ['STATMAN_OVERFLOW', 'STATMAN_FULL'],
  ]);
});

describe('in a table that has filled', () => {
  const FILL = `let warning;
    statman.configure({ onWarning: ({ code }) => (warning = code) });
    const { histogramSummary } = require('@statman/core/testing');
    // New series take their share of it, and then new buckets the rest.
    const fill = () => {
      for (let id = 0; warning !== 'STATMAN_OVERFLOW'; id++) {
        for (let i = 0; i < 20; i++) statman.record('leak', 2 ** i, { id });
      }
      for (let i = 0; warning !== 'STATMAN_FULL'; i++) statman.record('leak', 2 ** (20 + i / 200), { id: i % 100 });
    };`;
  const inFullTable = (code: string) => script(FILL + code, { env: { STATMAN_MEMORY_MB: '2' } });

  test.each([
    ['while it is full', ''],
    ['once the leak is removed', `statman.remove('leak');`],
  ])('an older histogram counts a million values %s', (_, removal) => {
    const code = `const latency = statman.histogram('latency');
      latency.record(0.01); latency.record(2);
      fill(); ${removal}
      for (let i = 0; i < 1e6; i++) latency.record(i % 200 === 0 ? 2 : 0.01);
      print(histogramSummary('latency'));`;
    expect(inFullTable(code)).toMatchObject({
      observations: 1_000_002,
      p95: expect.closeTo(0.01, 3),
    });
  });

  test('hundreds of pages get busy, on another thread too, and their checkpoints are reused', () => {
    const code = `const { Worker } = require('node:worker_threads');
      const worker = new Worker(\`const h = require('@statman/core').histogram('other'); h.record(1);
        const { parentPort } = require('node:worker_threads');
        parentPort.once('message', () => { for (let i = 0; i < 1e5; i++) h.record(1); });
        parentPort.postMessage(0);\`, { eval: true });
      worker.once('message', () => {
        const [first, second] = ['first', 'second'].map((key) => statman.histogram(key));
        const recordTo = (h, times) => {
          for (let page = 0; page < 150; page++) for (let i = times, x = 2 ** page; i--; ) h.record(x);
        };
        recordTo(first, 1); recordTo(second, 1);
        fill();
        worker.postMessage(0);
        recordTo(first, 70000);
        const counts = [histogramSummary('first').observations];
        first.remove(); statman.snapshot();
        recordTo(second, 40000);
        worker.on('exit', () => print([...counts, ...['second', 'other'].map((key) => histogramSummary(key).observations)]));
      });`;
    expect(inFullTable(code)).toEqual([150 * 70_001, 150 * 40_001, 100_001]);
  });

  test.each([
    ['a new bucket', `for (let i = 1; i <= 500; i++) statman.record('old', 2 ** (i / 2));`],
    ['a new series', `for (let id = 0; id < 500; id++) statman.record('old', 1, { id });`],
  ])('%s gets the memory of a removed metric, with no read in between', (_, recording) => {
    const code = `statman.record('old', 1);
      fill();
      statman.remove('leak');
      ${recording}
      print([histogramSummary('old').observations, histogramSummary('old', { 'statman.overflow': 'true' })]);`;
    expect(inFullTable(code)).toEqual([501, null]);
  });
});

test.each([
  ['1', 0, []],
  ['Yes', 0, []],
  ['OFF', 1, []],
  ['nope', 1, [expect.stringContaining('STATMAN_DISABLED is ignored')]],
])('STATMAN_DISABLED=%s leaves %i series', (value, series, warnings) => {
  const code = `const warnings = [];
    process.on('warning', ({ message }) => warnings.push(message));
    statman.incr('c');
    setImmediate(() => print([statman.snapshot().length, warnings]));`;
  const options = { env: { STATMAN_DISABLED: value } };
  expect(script(code, options, ['--no-warnings'])).toEqual([series, warnings]);
});

test.each(['--jitless', '--disallow-code-generation-from-strings', '--frozen-intrinsics'])(
  'works under %s',
  (flag) => {
    const code = `const sizes = statman.histogram('h', { labels: ['a', 'b'] });
      for (const b of [1, 2, 1]) sizes.with({ a: 'x', b }).record(b);
      print(statman.snapshot().map(({ value }) => value.count));`;
    expect(script(code, {}, [flag])).toEqual([2, 1]);
  },
);

test('bundled for a browser, it loads and records with nothing of Node', async () => {
  const contents = `import { incr, record, Reporter, run } from '@statman/core';
    incr('c', 2); record('h', 3, { a: 1 }); run('t', () => {});
    const reporter = new Reporter();
    globalThis.result = new Promise((resolve) => { reporter.subscribe(resolve); reporter.stop(); });`;
  const bundle = buildSync({
    stdin: { contents, resolveDir: ROOT },
    bundle: true,
    platform: 'browser',
    write: false,
  });
  const page = createContext({ performance, crypto, setTimeout, clearTimeout });
  runInContext('delete globalThis.SharedArrayBuffer', page);
  runInContext(bundle.outputFiles[0]!.text, page);
  expect((await page.result).metrics).toMatchObject([
    { key: 'c', value: 2 },
    { key: 'h', value: { sum: 3 } },
    { key: 't', unit: 's' },
  ]);
});
