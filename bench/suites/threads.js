const { once } = require('node:events');
const { isMainThread, parentPort, Worker, workerData } = require('node:worker_threads');
const { overValues } = require('../lib/loops');
const { median } = require('../lib/measure');

const CALLS = 1e7;
const ROUNDS = 15;

function serve({ arrived }) {
  const { counter, histogram } = require('@statman/core');
  const [hits, sizes] = [counter('hits'), histogram('sizes')];
  const loop = overValues((value) => {
    hits.inc();
    sizes.record(value);
  });
  for (let i = 0; i < 2000; i++) loop(4096);
  parentPort.on('message', (threads) => {
    // Start together, or one thread would have the machine to itself for a while.
    Atomics.add(arrived, 0, 1);
    while (Atomics.load(arrived, 0) < threads);
    const start = performance.now();
    loop(CALLS);
    parentPort.postMessage(performance.now() - start);
  });
}

/**
 * The same two workers are timed alone and together, in turns. Unless the main thread loads statman
 * they have a table each, and share only the machine: that shows what its two cores can give.
 */
async function measure(sharesTable) {
  const snapshot = sharesTable ? require('@statman/core').snapshot : () => [];
  const arrived = new Int32Array(new SharedArrayBuffer(4));
  const workers = [0, 1].map(() => new Worker(__filename, { workerData: { arrived } }));
  const nanosPerPair = async (team) => {
    arrived[0] = 0;
    for (const worker of team) worker.postMessage(team.length);
    const times = await Promise.all(team.map((worker) => once(worker, 'message')));
    return (Math.max(...times.flat()) * 1e6) / (CALLS * team.length);
  };
  const [one, two] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    two.push(await nanosPerPair(workers));
    one.push(await nanosPerPair([workers[round & 1]]));
  }
  const expected = 3 * ROUNDS * CALLS + 2 * 2000 * 4096;
  for (const { key, value } of snapshot()) {
    if (key === 'hits' || key === 'sizes')
      require('node:assert').equal(value.count ?? value, expected);
  }
  const paired = median(two.map((time, round) => time / one[round]));
  return { 'one thread': median(one), 'two threads': median(two), 'two / one, paired': paired };
}

if (!isMainThread) serve(workerData);

module.exports = {
  title: 'Threads on one counter and one histogram (ns per pair of calls, over all threads)',
  cases: { statman: () => measure(true), 'a table each': () => measure(false) },
  // With everything on, the main thread has loaded statman.
  notWithEverything: ['a table each'],
  targets: [
    {
      name: 'throughput of two threads / one',
      value: (ns) => 1 / ns['statman: two / one, paired'],
      atLeast: 1.8,
    },
  ],
};
