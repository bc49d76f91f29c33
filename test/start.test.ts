import { join } from 'node:path';
import { addObserver } from '@statman/core/internal';
import { configure, incr, start } from '../src';
import { useManualClock } from '../src/testing';
import { runNode, runNodeForJson } from './support/run-node';

const scenario = (...args: string[]) =>
  runNodeForJson([join(__dirname, 'fixtures/start.js'), ...args]);

test('in a lone process it feeds an aggregator, earlier values included, and holds nothing open', () => {
  expect(scenario('lone')).toMatchObject({
    rows: [{ node: 'web-1', value: 2 }],
    hasRuntime: true,
    scraped: ['hits_total 2', 'depth 3'],
  });
});

test('a full garbage collection leaves process.nextTick on its fast path', () => {
  const statesAfter = (...args: string[]) => {
    const flags = ['--expose-gc', '--allow-natives-syntax'];
    const { stdout } = runNode([...flags, join(__dirname, 'fixtures/next-tick.js'), ...args]);
    return new Set(stdout.match(/(?<=DefineKeyedOwnPropertyInLiteral )[A-Z]+/g));
  };
  // Once this fails on every supported Node, src/start/next-tick.ts can go.
  expect(statesAfter()).toContain('MEGAMORPHIC');
  expect(statesAfter('start')).toEqual(new Set(['MONOMORPHIC']));
});

test('a script that reaches its end gives its exporters a last report', () => {
  expect(scenario('exitsWithLastReport')).toBe(4);
});

test('a script whose receiver is dead ends, and says that its reports were not delivered', () => {
  expect(scenario('deadReceiver')).toBe('STATMAN_TRANSPORT');
});

test('called again, from another copy or on a worker thread, it counts nothing twice', () => {
  expect(scenario('twice')).toEqual({ same: true, served: true, urlOfThread: 'none', hits: 11 });
});

test('after a failed start or a stop, the next start loses nothing and repeats nothing', () => {
  expect(scenario('restart')).toEqual({
    refusal: 'EADDRINUSE',
    pushed: 111,
    exported: 111,
    stops: 2,
  });
});

test('a failed start of a receiving dashboard leaves earlier values for the next', () => {
  expect(scenario('retriedReceiver')).toBe('hits_total 6');
});

test('a later call warns of the options that it cannot apply', () => {
  expect(scenario('ignoredOptions')).toEqual({
    whenSame: [],
    warned: ['runtime', 'dashboard', 'exporters'],
  });
});

test('stop gives up on an exporter that never stops', async () => {
  const clock = useManualClock();
  const warnings: string[] = [];
  configure({ onWarning: ({ code }) => warnings.push(code) });
  const statman = await start({
    runtime: false,
    exporters: [{ receive() {}, stop: () => new Promise(() => {}) }],
  });
  const stopped = statman.stop();
  await clock.advanceAsync(10_000);
  await stopped;
  clock.restore();
  expect(warnings).toEqual(['STATMAN_TIMEOUT']);
});

test.each(['main', 'thread'])(
  'a cluster has the total of all workers (dashboard on: %s)',
  (where) => {
    expect(scenario('cluster', where)).toEqual({
      scrapes: ['hits_total 40'],
      afterKill: 'hits_total 40',
      medians: [100],
      exported: 40,
    });
  },
);

test('on a thread, the dashboard answers while the main thread is stuck, and shows it at 100%', () => {
  expect(scenario('stuck')).toEqual({ page: 200, scraped: 'spins_total 7' });
});

test('a thread that pushes sends a last report as the process ends', () => {
  expect(scenario('pushesFromThread')).toEqual({ refusal: 'EADDRINUSE', pushed: 5 });
});

test.each([
  [{ port: 1 }, 'start has no option "port"'],
  [{ dashboard: { prot: 1 } }, 'dashboard has no option "prot"'],
  [{ dashboard: { host: '0.0.0.0' } }, 'set token'],
  [{ interval: 0 }, 'interval must be'],
  [{ runtime: 'yes' }, 'runtime must be true or false'],
  [{ prometheus: true }, 'options such as { port: 9464 }'],
  [{ prometheus: { prot: 9464 } }, 'prometheus has no option "prot"'],
  [{ prometheus: { port: '9464' } }, 'prometheus.port must be a whole number'],
  [{ prometheus: { host: '0.0.0.0' } }, 'prometheus.host needs a port'],
  [{ exporters: [{}] }, 'exporters must be an array'],
  [{ push: 'http://user:secret@127.0.0.1' }, /^statman: push must be false, or an object[^@]*$/],
])('%j is refused', async (options, message) => {
  await expect(start(options as never)).rejects.toThrow(message);
});

test.each([
  [{ prometheus: { labels: { app: 'shop' }, source: () => [] } }, {}, 'prometheus.source'],
  [{ prometheus: null }, {}, 'prometheus: null'],
  [{}, { OTEL_SERVICE_NAME: 'n'.repeat(300) }, 'OTEL_SERVICE_NAME'],
  [{ prometheus: [], aggregator: null, push: null, nats: null }, {}, undefined],
])('what the first release took still runs: %j', async (options, env, unused) => {
  const [original, warnings] = [process.env, [] as string[]];
  configure({ onWarning: ({ message }) => warnings.push(message) });
  process.env = { ...original, ...env };
  const statman = await start({ runtime: false, ...options } as never);
  process.env = original;
  incr('taken');
  const page = await (await statman.metrics.fetch(new Request('http://localhost'))).text();
  await statman.stop();
  expect(page).toContain('taken_total');
  expect(warnings).toEqual(unused ? [expect.stringContaining(`ignores ${unused}`)] : []);
});

test('it can push where there is no URL.parse, as before Node 20.18', () => {
  const program = `
    delete URL.parse;
    const server = require('node:http').createServer((request, response) => {
      console.log(request.method);
      request.resume().on('end', () => response.writeHead(204).end());
    });
    server.listen(0, '127.0.0.1', async () => {
      const push = { url: 'http://127.0.0.1:' + server.address().port };
      const statman = await require('@statman/sdk').start({ push, runtime: false });
      await statman.stop();
      server.close();
    });`;
  expect(runNode(['-e', program]).stdout).toContain('POST');
});

describe('a bad variable', () => {
  const original = process.env;
  afterEach(() => void (process.env = original));

  test.each([
    ['STATMAN_URL', 'localhost:4321', {}],
    ['STATMAN_PUSH_TOKEN', 'two words', { push: { url: 'http://127.0.0.1:1' } }],
    ['STATMAN_TOKEN', 'two words', { dashboard: true }],
    ['STATMAN_NATS_URL', 'http://127.0.0.1', {}],
    ['STATMAN_NATS_STREAM', 'a.b', { nats: { servers: '127.0.0.1:1' } }],
    ['STATMAN_NATS_SUBJECT', 'a.*', { nats: { servers: '127.0.0.1:1' } }],
    ['STATMAN_NODE', 'n'.repeat(300), {}],
  ])('is named in the error: %s', async (name, value, options) => {
    process.env = { ...original, [name]: value };
    await expect(start(options)).rejects.toThrow(`statman: ${name} `);
  });

  test('does no harm where an option wins over it', async () => {
    process.env = { ...original, STATMAN_URL: '?', STATMAN_NATS_URL: '://', STATMAN_TOKEN: 'a b' };
    const dashboard = { port: 0, token: 'read' };
    const statman = await start({ push: false, nats: false, runtime: false, dashboard });
    expect(statman.url).toMatch(/^http:/);
    await statman.stop();
  });
});

test('without an aggregator, the table is read only by scrapes', async () => {
  const clock = useManualClock();
  const read = jest.fn();
  const stopObserving = addObserver('probe', read);
  const statman = await start({ aggregator: false, runtime: false });
  incr('scraped', 3);
  await clock.advanceAsync(60_000);
  const readsWhileIdle = read.mock.calls.length;
  const page = await (await statman.metrics.fetch(new Request('http://localhost'))).text();
  stopObserving();
  await statman.stop();
  clock.restore();
  expect([readsWhileIdle, read.mock.calls.length]).toEqual([0, 1]);
  expect(page).toContain('scraped_total 3');
  await expect(start({ aggregator: false, dashboard: true })).rejects.toThrow(
    'prometheus: { port }',
  );
});
