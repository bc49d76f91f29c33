import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { temporaryFolder } from './support/consumer';
import { placeSdk, run } from './support/packaging';
import { ROOT } from './support/run-node';
import { runForJson, RUNTIMES, useRuntimes } from './support/runtimes';

const cwd = temporaryFolder();

useRuntimes();
beforeAll(() => {
  cpSync(join(ROOT, 'test/fixtures/other-runtimes'), cwd, { recursive: true });
  const manifest = { type: 'module', dependencies: { '@statman/sdk': '*' } };
  writeFileSync(join(cwd, 'package.json'), JSON.stringify(manifest));
  placeSdk(cwd);
});

const unsupported = (name: string) => expect.stringMatching(`^STATMAN_UNSUPPORTED .*${name}`);

describe.each(RUNTIMES)('on %s', (runtime) => {
  const isBun = runtime === 'bun';
  const service = (...args: string[]) => runForJson(runtime, ['service.mjs', ...args], { cwd });

  test("the decorators work, with the runtime's own compiler", () => {
    const result = runForJson(runtime, ['decorators.ts', 'all'], { cwd });
    expect(result).toMatchObject({
      calls: 1,
      inFlight: [1, 0],
      timed: [{ observations: 1 }, { observations: 2 }, { observations: 1 }],
      errors: 2,
      unhandled: ['lost'],
      warnings: isBun ? [unsupported('@Memory')] : [],
    });
    for (const { min } of result.timed) expect(min).toBeGreaterThan(0.045);
    expect(result.cpuTime.p25).toBeGreaterThan(0);
    if (isBun) expect(result.memory).toBeUndefined();
    else expect(result.memory.median).toBeGreaterThan(800_000);
  });

  test('an idle process reads idle, and what the runtime cannot give is absent', () => {
    const { keys, utilization, delay, rss, warnings } = service('idle');
    expect(warnings).toEqual([]);
    expect(utilization).toBeLessThan(0.5);
    expect(delay.median).toBeLessThan(0.02);
    expect(rss).toBeCloseTo(1, 0);
    const ofV8 = [
      'nodejs.memory.external',
      'nodejs.memory.heap.limit',
      'v8js.memory.heap.space.available_size',
      'v8js.memory.heap.space.physical_size',
      'v8js.memory.heap.space.size',
      'v8js.memory.heap.used',
      'v8js.resource.active',
    ];
    const ofLoop = ['nodejs.eventloop.delay', 'nodejs.eventloop.utilization'];
    // What Linux shows differs by kernel.
    expect(keys.filter((key) => !/^(process|container|nodejs\.thread)\./.test(key))).toEqual(
      isBun ? ofLoop : [...ofLoop, ...ofV8],
    );
    expect(keys).toEqual(expect.arrayContaining(['process.cpu.time', 'process.uptime']));
  });

  test('the profiler steps back', () => {
    expect(service('profile').warnings).toEqual([
      'STATMAN_PROFILER the profiler is off: it needs Node',
    ]);
  });

  test('a stall shows in utilization and delay', () => {
    const { total, delay } = service('stall');
    expect(total).toBeGreaterThan(0.7);
    expect(delay.max).toBeGreaterThan(0.45);
  });

  test('a statistic that the runtime cannot give is undefined', () => {
    const missing = ['garbage_collection', 'microstate_accounting', 'reductions'];
    expect(service('statistics').absent).toEqual(isBun ? ['active_tasks', ...missing] : missing);
  });

  test('worker threads share the table, and a terminated one leaves nothing behind', () => {
    const { threads, ...rest } = service('workers');
    expect(rest).toEqual({
      jobs: 3000,
      during: [1, 1],
      after: [0, 0],
      isUptimeOfProcess: true,
      left: [],
      warnings: [],
    });
    expect(threads.map(({ type }) => type)).toEqual(['main', 'worker']);
    expect(threads[1].utilization).toBeGreaterThan(0.7);
  });

  test('a web worker runs, and on Bun shares the table', () => {
    const inMain = isBun ? 1000 : undefined;
    expect(service('webWorker')).toEqual({ inWorker: 1000, inMain, warnings: [] });
  });

  test.each([false, true])('the dashboard is served, with thread: %s', (thread) => {
    const served = { page: true, listed: true, scraped: true, warnings: [] };
    expect(service('dashboard', thread ? 'thread' : '')).toEqual(served);
  });

  test('a gzipped scrape is answered through fetch', () => {
    expect(service('gzip')).toEqual({ encoding: 'gzip', scraped: true, warnings: [] });
  });

  test('a node:http server is measured', () => {
    const result = service('http');
    expect(result).toMatchObject({
      labels: [{ 'http.request.method': 'GET', 'http.response.status_code': '201' }],
      duration: { observations: 1 },
      active: 0,
      warnings: [],
    });
    expect(result.duration.min).toBeGreaterThan(0.045);
  });

  test('an exporter delivers', () => {
    expect(service('export')).toEqual({ delivered: true, warnings: [] });
  });
});

test('on Deno with no permission at all, it records and reports', () => {
  const result = runForJson('deno', ['service.mjs', 'record'], { cwd, denoFlags: [] });
  expect(result).toEqual({ calls: [1], warnings: [] });
});

test('on Bun, the table adds little to the heap by which collections are paced', () => {
  expect(runForJson('bun', ['service.mjs', 'heap'], { cwd }).megabytes).toBeLessThan(32);
});

test.each(['nodejs_compat', 'no_nodejs_compat'])("on Cloudflare's workerd with %s", (flag) => {
  buildSync({
    entryPoints: [join(cwd, 'edge.ts')],
    outfile: join(cwd, 'edge.js'),
    bundle: true,
    format: 'esm',
    target: 'es2022',
    conditions: ['workerd', 'worker', 'browser'],
  });
  const config = `using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (services = [(name = "edge", worker = (
      modules = [(name = "edge.js", esModule = embed "edge.js")],
      compatibilityDate = "2026-01-01",
      compatibilityFlags = ["${flag}"],
    ))]);`;
  writeFileSync(join(cwd, 'edge.capnp'), config);
  const workerd = join(ROOT, 'test/fixtures/runtimes/node_modules/.bin/workerd');
  const [result] = /^\{.*/m.exec(run(cwd, [workerd, 'test', 'edge.capnp']))!;
  expect(JSON.parse(result)).toEqual({
    'Orders.list.calls': 1,
    'Orders.find.runtime': true,
    'Orders.find.runtime.errors': 0,
  });
});
