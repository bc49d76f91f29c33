const { once } = require('node:events');
const { setImmediate: nextTurn } = require('node:timers/promises');
const { Worker } = require('node:worker_threads');
const { median, percentOfCore } = require('../lib/measure');

const WARM_UP_MS = 2500;
const MEASURED_MS = 4000;
const BATCH = 500;

const idlePercent = () => percentOfCore(WARM_UP_MS, MEASURED_MS);

/** An idle process is the dearest case: every timer has to wake it, and its code stays cold. */
async function collecting(workers) {
  const { collectRuntimeMetrics } = require('@statman/runtime');
  const idle = () => new Worker('setInterval(() => {}, 1e9)', { eval: true });
  await Promise.all(Array.from({ length: workers }, () => once(idle(), 'online')));
  collectRuntimeMetrics({ interval: 1000 });
  const percent = await idlePercent();
  const loops = require('@statman/core')
    .snapshot()
    .filter(({ key }) => key === 'nodejs.eventloop.utilization');
  require('node:assert').equal(loops.length, workers + 1);
  return percent;
}

/** The µs that a minor collection and a turn of the loop take longer while `start` is in force. */
async function addedPerCollection(start, read) {
  const runtime = require('@statman/runtime');
  const timeBatch = async (finish) => {
    await nextTurn();
    const before = performance.now();
    for (let i = 0; i < BATCH; i++) await nextTurn(global.gc({ type: 'minor' }));
    finish?.(runtime);
    return ((performance.now() - before) * 1000) / BATCH;
  };
  const added = [];
  for (let round = 0; round < 9; round++) {
    const without = await timeBatch();
    const running = start(runtime);
    added.push((await timeBatch(read)) - without);
    running.stop();
  }
  return median(added);
}

function readGc({ statistics }) {
  statistics('garbage_collection');
  return statistics;
}

module.exports = {
  title: 'Runtime metrics at a one-second interval (% of a core, whole process)',
  cases: {
    'nothing collected': idlePercent,
    statman: () => collecting(0),
    'statman, 8 workers': () => collecting(8),
    // It only samples the loop delay here: the rest of its work is done when it is scraped.
    'prom-client, never scraped': () => {
      require('prom-client').collectDefaultMetrics();
      return idlePercent();
    },
    'µs added to a GC by collecting': () =>
      addedPerCollection((runtime) => runtime.collectRuntimeMetrics()),
    'µs added to a GC by garbage_collection': () => addedPerCollection(readGc, readGc),
  },
  targets: ['statman', 'statman, 8 workers'].map((name) => ({
    name: `${name}: % of a core`,
    value: (percent) => percent[name],
    atMost: 0.5,
  })),
};
