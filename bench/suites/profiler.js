// What leaving the profiler on costs a busy Express service.
//
// CPU is measured as in the `register` suite, against the same service with statman but no profiler.
// The other cases load the packages one by one, to get at the profiler's own steps.
const { fork } = require('node:child_process');
const { once } = require('node:events');
const { setTimeout: sleep } = require('node:timers/promises');
const { getHeapStatistics } = require('node:v8');
const { median } = require('../lib/measure');
const { compareServers, registered } = require('../lib/turns');

const MEASURED_MS = 60_000;
const WARM_UP_MS = 5000;
const WATCHED_MS = 45_000;
const CONNECTIONS = 10;
const SLICES = { warmUp: 300, measured: 1000 };
const SLICES_PER_READING = 50;

/** Two processes with statman can differ by as much as the target, so there are three of each. */
async function cpu() {
  const [without, profiled] = [registered(), registered({ env: { STATMAN_PROFILE: '1' } })];
  const figures = await compareServers(
    'Express',
    {
      base: without,
      'nothing 1': without,
      'nothing 2': without,
      'profiler 1': profiled,
      'profiler 2': profiled,
      'profiler 3': profiled,
    },
    { measuredMs: MEASURED_MS, isAlwaysBusy: true },
  );
  const total = (name) =>
    [1, 2, 3].reduce((sum, i) => sum + 100 + (figures[`% added by ${name} ${i}`] ?? 0), 0);
  return {
    ...figures,
    '% added by the profiler': 100 * (total('profiler') / total('nothing') - 1),
  };
}

/** A service with some depth to its stacks and 50 MB of data, kept busy by another process. */
async function startService() {
  const express = require('express');
  const orders = Array.from({ length: 500_000 }, (_, id) => ({ id, name: `order ${id}` }));
  const app = express().use(express.json());
  for (let i = 0; i < 10; i++) {
    const list = (request, response) => response.json(orders.slice(0, request.body.count));
    app.use(`/part${i}`, express.Router().post('/:id', list));
  }
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  fork(__filename, [server.address().port], { execArgv: [] });
  await sleep(WARM_UP_MS);
}

function beLoad(port) {
  process.on('disconnect', () => process.exit());
  const post = { method: 'POST', headers: { 'content-type': 'application/json' } };
  const keepAsking = async (_, part) => {
    const url = `http://127.0.0.1:${port}/part${part}/1`;
    for (;;) await (await fetch(url, { ...post, body: '{"count":200}' })).arrayBuffer();
  };
  Promise.all(Array.from({ length: CONNECTIONS }, keepAsking)).catch(() => process.exit());
}

/** Gives an object whose `ms` is the longest call of a method so far. */
function watch({ prototype }, name) {
  const [method, longest] = [prototype[name], { ms: 0 }];
  prototype[name] = function (...args) {
    const start = performance.now();
    const result = method.apply(this, args);
    longest.ms = Math.max(longest.ms, performance.now() - start);
    return result;
  };
  return longest;
}

async function pauses() {
  const { ThreadProfiler } = require('../../packages/profiler/dist/thread-profiler');
  const cut = watch(ThreadProfiler, 'cut');
  const heap = watch(ThreadProfiler, 'readHeap');
  const step = watch(require('@statman/core/internal/reading').Task, 'runUntil');
  await startService();
  const before = performance.now();
  require('@statman/profiler').startProfiler();
  const start = performance.now() - before;
  await sleep(WATCHED_MS);
  return {
    'the start, ms': start,
    'ending a slice, ms': cut.ms,
    'working through one, ms': step.ms,
    'reading the heap, ms': heap.ms,
  };
}

async function memory() {
  await startService();
  const profiler = require('@statman/profiler').startProfiler();
  // RSS as a whole follows how V8 sizes the heap, which a busy service changes all the time.
  const readings = [];
  for (let slice = 1; slice <= SLICES.warmUp + SLICES.measured; slice++) {
    await sleep(30).then(profiler.flush);
    if (slice % SLICES_PER_READING > 0) continue;
    global.gc();
    await sleep(200);
    const heap = getHeapStatistics();
    readings.push(heap.used_heap_size + process.memoryUsage.rss() - heap.total_physical_size);
  }
  const count = SLICES.warmUp / SLICES_PER_READING;
  const [before, after] = [readings.slice(0, count), readings.slice(-count)].map(median);
  return { 'MB at first': before / 2 ** 20, 'MB at last': after / 2 ** 20 };
}

if (require.main === module) beLoad(process.argv[2]);

module.exports = {
  title: 'The profiler in a busy Express service',
  rounds: 1,
  cases: { CPU: cpu, 'Longest pause': pauses, '1,000 slices': memory },
  targets: [
    { name: '% more CPU', value: (f) => f['CPU: % added by the profiler'], atMost: 3 },
    {
      name: 'longest pause after the start, the heap apart, ms',
      value: (f) =>
        Math.max(
          f['Longest pause: ending a slice, ms'],
          f['Longest pause: working through one, ms'],
        ),
      atMost: 10,
    },
    {
      name: 'live heap and memory outside it, after 1,000 slices / before',
      value: (f) => f['1,000 slices: MB at last'] / f['1,000 slices: MB at first'],
      atMost: 1.05,
    },
  ],
};
