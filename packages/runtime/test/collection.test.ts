import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { histogram, snapshot } from '@statman/core';
import { reset } from '@statman/core/testing';
import { ROOT, runNodeForJson } from '../../../test/support/run-node';
import { collectRuntimeMetrics } from '../src';
import { CONTAINER, PROCESS, THREAD } from '../src/collection/metrics';
import { sparingly } from '../src/collection/sparingly';
import { watchMainThread } from '../src/internal';
import { between, isLinux, scenariosOf } from './support';

const run = scenariosOf('collection.js');
const DEFINITIONS = [...Object.values(THREAD), ...Object.values(PROCESS)];

function expectCountedOnce({ least, counted, most }) {
  expect(counted).toEqual(between(least - 1e-6, most + 1e-6));
}

describe('what is collected', () => {
  test('agrees with Node, less the address space of the table', () => {
    const { metrics, warnings, rss, heapUsed, heapLimit } = run('everything');
    const total = (wanted) =>
      metrics.reduce((sum, { key, value }) => (key === wanted ? sum + value : sum), 0);
    expect(warnings).toEqual([]);
    expect(total('process.memory.usage')).toEqual(between(rss / 2, rss * 2));
    expect(total('v8js.memory.heap.used')).toEqual(between(heapUsed / 2, heapUsed * 2));
    expect(total('nodejs.memory.heap.limit')).toBe(heapLimit);
    expect(total('nodejs.memory.array_buffers')).toEqual(between(1, 5e7));
    expect(total('nodejs.memory.external')).toEqual(between(1, 5e7));
    expect(total('v8js.gc.reclaimed')).toBeGreaterThan(0);
    for (const { key, type, options } of isLinux ? DEFINITIONS : []) {
      const metric = metrics.find((each) => each.key === key);
      expect([key, metric?.type, metric?.unit ?? '']).toEqual([key, type, options.unit]);
    }
  });

  test('has the heap that outlived the last full collection, which stays until the next', () => {
    const heap = run('heapAfterGc');
    expect(heap.grown - heap.empty).toEqual(between(18e6, 23e6));
    expect(heap.between).toBe(heap.grown);
  });

  test('is all in the guide', () => {
    const guide = readFileSync(join(ROOT, 'docs/reference/runtime.md'), 'utf8');
    expect(
      [...DEFINITIONS, ...Object.values(CONTAINER)].filter(
        ({ key }) => !guide.includes(`\`${key}\``),
      ),
    ).toEqual([]);
  });

  test('follows 25 files, a buffer of 5 MB and three forced collections', () => {
    expect(run('knownAmounts').increases).toEqual([25, between(4.8e6, 5.2e6), between(3, 5)]);
  });

  test('keeps the series of a resource and a heap space that have gone, at 0', () => {
    expect(run('passingResource')).toEqual({ servers: [1, 0], removed: [] });
  });

  test('loses the gauge of each worker that ends', () => {
    expect(run('churn')).toBe(1);
  });

  if (isLinux) {
    test('goes on when the process is out of file descriptors', () => {
      const fixture = join(__dirname, 'fixtures/collection.js');
      const script = 'ulimit -n 100 && exec "$0" "$1" outOfDescriptors';
      const output = execFileSync('sh', ['-c', script, process.execPath, fixture]);
      expect(JSON.parse(String(output))).toEqual({
        opened: between(1, 100),
        heap: between(1, Infinity),
        warnings: [],
      });
    });
  }
});

describe('event-loop delay', () => {
  test('shows a stall in full and by its share of the time, and is clean afterwards', () => {
    const { stall, stalled, next } = run('stall');
    expect(stalled.max).toEqual(between(stall, stall + 0.5));
    expect(stalled.p75).toBeGreaterThan(0.1);
    expect(next.max).toBeLessThan(stall);
    expect(next.min).toBeLessThan(0.001);
  });

  test('shows a stall of a loop that turns fast, to within a period', () => {
    const { stall, max } = run('stallOnBusyLoop');
    expect(max).toEqual(between(stall - 0.13, stall + 0.5));
  });
});

describe('nothing is counted twice', () => {
  test('by two copies, or after a restart', () => {
    const { cpu, probesPerPeriod, loopTime } = run('twice');
    expectCountedOnce(cpu);
    expect(probesPerPeriod).toBeLessThan(1.2);
    expect(loopTime).toEqual(between(0.5, 1));
  });

  test('by three threads, of which one stops and one is terminated', () => {
    const { cpu, workerBuffers, kept, left } = run('threeThreads');
    expectCountedOnce(cpu);
    expect(workerBuffers).toEqual(between(300e6, 301e6));
    expect(kept).toEqual([between(1, Infinity), between(0, 1)]);
    expect(left).toEqual([]);
  });

  test('by workers whose parent has only core', () => {
    expectCountedOnce(run('onlyWorkers'));
  });
});

test.each(['spinningMain', 'blockedMain'])('a watcher stands in for a %s thread', (name) => {
  const { during, cpu } = run(name);
  const others = isLinux ? [between(0.5, 1), between(0, 0.4)] : [null, null];
  expect(during.threads).toEqual([1, ...others, between(0, 0.9)]);
  expect(during.cpuCounted).toBeGreaterThan(0);
  expectCountedOnce(cpu);
});

test('a watcher shows a main thread whose loop never started', () => {
  expect(run('stuckFromTheStart')).toEqual(between(0.7, 1));
});

test('stop leaves no gauge, no handle and nothing that records', () => {
  expect(run('stopping')).toEqual({ gauges: [], isFrozen: true, open: [] });
});

test('a script that collects ends by itself, with figures in its last report', () => {
  const code = `const { Reporter } = require('@statman/core');
    new Reporter().subscribe(({ metrics }) => console.log(JSON.stringify(metrics.map((m) => m.key))));
    require('@statman/runtime').collectRuntimeMetrics();`;
  expect(runNodeForJson(['-e', code])).toContain('process.memory.usage');
});

test.each(['', 'process.exit()', 'collector.stop()'])(
  'the last report has the CPU time of a short job that ends with "%s"',
  (ending) => {
    const code = `const { Reporter } = require('@statman/core');
      new Reporter({ interval: 60_000 }).subscribe(({ metrics }) => {
        const counted = metrics.find((m) => m.labels['cpu.mode'] === 'user').value;
        console.log(JSON.stringify({ counted, least }));
      });
      const collector = require('@statman/runtime').collectRuntimeMetrics({ interval: 60_000 });
      let least;
      setImmediate(() => {
        least = process.cpuUsage().user / 1e6 + 0.05;
        while (process.cpuUsage().user / 1e6 <= least);
        ${ending}
      });`;
    const { counted, least } = runNodeForJson(['-e', code]);
    expect(counted).toBeGreaterThanOrEqual(least);
  },
);

test('a long list is not made again at once, and a short one is', () => {
  const [short, long] = [10, 50_000].map((length) => jest.fn(() => Array(length).fill('Timeout')));
  const counts = [short, long].map((list) => sparingly(list, (items) => items.length));
  expect([...counts, ...counts].map((count) => count())).toEqual([10, 50_000, 10, 50_000]);
  expect([short.mock.calls.length, long.mock.calls.length]).toEqual([2, 1]);
});

test('mistakes throw at once, and leave nothing running', async () => {
  expect(() => collectRuntimeMetrics({ interval: 0 })).toThrow(/interval must be/);
  expect(() => collectRuntimeMetrics({ every: 5 } as never)).toThrow(/no option "every"/);
  expect(() => watchMainThread()).toThrow(/on a worker thread/);
  histogram('v8js.gc.duration', { unit: 'ms' });
  expect(() => collectRuntimeMetrics()).toThrow(/already declared/);
  reset();
  collectRuntimeMetrics().stop();
  await Promise.resolve();
  expect(snapshot().filter(({ type }) => type === 'gauge')).toEqual([]);
});
