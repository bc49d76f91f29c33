import { join } from 'node:path';
import { expectLibrariesToWork } from './support/prom-client';
import { runNodeForJson } from './support/run-node';
import { samplesOf } from '../packages/prom-client/test/support/clients';

const run = (name: string) =>
  runNodeForJson(['--expose-gc', join(__dirname, 'fixtures/prom-client/processes.js'), name]);

const OF_BOTH = {
  'hits{from="all"}': 200.25,
  'sizes_bucket{le="100"}': 1,
  sizes_count: 2,
  'times{quantile="1"}': 100.25,
  times_sum: 200.25,
};

test("a registry has worker threads' counts, and a reset takes them too", () => {
  const { during, ofWorkers, json, after, reset } = run('threads');
  const counts = { ...OF_BOTH, 'hits{from="worker"}': 1 };
  expect(samplesOf(during)).toMatchObject(counts);
  expect(samplesOf(after)).toMatchObject(counts);
  expect(samplesOf(ofWorkers)).toMatchObject({ ...counts, only_there: 5 });
  expect(json).toEqual([100.25, 1]);
  expect(during).toMatch(/^nodejs_heap_size_used_bytes \d+$/m);
  expect(during).toMatch(/^nodejs_heap_size_used_bytes\{thread="1"\} \d+$/m);
  expect(during.match(/^process_(cpu_seconds_total|max_fds)/gm)).toHaveLength(2);
  expect(after).not.toContain('bytes{thread="1"}');
  expect(reset).not.toMatch(/^(hits|sizes)/m);
  expect(samplesOf(reset).times_count).toBe(0);
});

test('a total that several threads give gets a warning that names its metric', () => {
  expect(
    run('totals')
      .map((text) => /several threads.*"(\w+)"/.exec(text)?.[1])
      .sort(),
  ).toEqual(['collected', 'timed']);
});

test("remove() and reset() take other threads' series", () => {
  const sums = run('emptied').map((page) =>
    Object.values(samplesOf(page)).reduce((a, b) => a + b, 0),
  );
  expect(sums).toEqual([600, 597, 0]);
});

test('what a worker counts after a reset outlives it', () => {
  expect(samplesOf(run('brief'))).toEqual({ hits: 7 });
});

test('threads that make a metric at the same moment share it', () => {
  const counts = run('race');
  expect(counts.filter(([, count]) => count !== 2)).toEqual([]);
  expect(counts).toHaveLength(5000);
});

test("AggregatorRegistry and statman.metrics give a cluster's totals alike", () => {
  const { aggregated, totals, later, withPrimary } = run('cluster');
  const expected = { ...OF_BOTH, 'level{from="all"}': 200.25, load: 0.9 };
  expect(samplesOf(aggregated)).toMatchObject(expected);
  expect(samplesOf(totals)).toMatchObject(expected);
  expect(aggregated).toContain('endless +Inf');
  expect(samplesOf(later)).toMatchObject(expected);
  expect(samplesOf(withPrimary)).toMatchObject({ ...expected, load: 0.45 });
});

test("start({ runtime: 'prom-client' }) serves its names once, and lets the process end", () => {
  const { alone, listed, both } = run('runtime');
  expect(listed).toBe('\n');
  for (const page of [alone, both]) {
    expect(page).toMatch(/^process_cpu_seconds_total [\d.]+$/m);
    expect(page).toMatch(/^nodejs_heap_size_used_bytes \d+$/m);
    expect(page).not.toContain('statman_registry');
  }
  expect(samplesOf(alone).nodejs_eventloop_lag_p99_seconds).toBeGreaterThan(0.005);
});

test('a push keeps the process alive until it is answered', () => {
  expect(run('push')).toBe('late');
});

test('registries that are dropped leave the table', () => {
  expect(run('abandoned')).toBeLessThanOrEqual(4);
});

test('a registry for each request takes bounded memory', () => {
  const [first, , third] = run('requests');
  // Kept, the 80,000 series in between would take over 20 MB.
  expect(third - first).toBeLessThan(5);
});

test('libraries built on prom-client and its successor give the same series on the drop-in', () => {
  const fixture = (name: string) => join(__dirname, 'fixtures/prom-client', name);
  const real = runNodeForJson([fixture('libraries.js')]);
  const ours = runNodeForJson(['-r', fixture('redirect.js'), fixture('libraries.js')]);
  expect(real.isOurs).toBe(false);
  expectLibrariesToWork(ours);
  // These depend on what the process happens to be doing.
  const seriesOf = (page: string) =>
    Object.keys(samplesOf(page)).filter((id) => !/_gc_|_active_\w+s\{|_eventloop_/.test(id));
  for (const name of Object.keys(real.pages)) {
    expect(seriesOf(ours.pages[name])).toEqual(seriesOf(real.pages[name]));
  }
});
