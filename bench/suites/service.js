// What a service pays for all that runs beside it, in real time, garbage collection included.
const { monitorEventLoopDelay } = require('node:perf_hooks');
const { setTimeout: sleep } = require('node:timers/promises');
const { startOutside, switchEverythingOn } = require('../lib/everything');
const { logNormalValues, percentOfCore } = require('../lib/measure');

/** Each takes in one export of every exporter. */
const WARM_UP_MS = 11_000;
const MEASURED_MS = 10_000;
const VALUES_PER_SECOND = 5;
const TICKS_PER_SECOND = 4;

async function startWithPush(options) {
  const push = { url: `http://127.0.0.1:${(await startOutside()).ports.http}` };
  return require('../..').start({ ...options, push });
}

const SET_UPS = {
  'start()': () => require('../..').start(),
  'a thread and a push': () => startWithPush({ dashboard: { port: 0, thread: true } }),
  'a push': startWithPush,
  everything: switchEverythingOn,
};

function keepBusy(count) {
  const latency = require('../..').histogram('latency', { labels: ['route'], unit: 's' });
  const series = Array.from({ length: count }, (_, i) => latency.with({ route: `/route/${i}` }));
  const values = logNormalValues(10_007);
  let next = 0;
  setInterval(() => {
    for (let i = 0; i < (count * VALUES_PER_SECOND) / TICKS_PER_SECOND; i++, next++) {
      series[next % count].record(values[next % values.length] / 1000);
    }
  }, 1000 / TICKS_PER_SECOND);
}

async function measure(setUp, series) {
  await setUp();
  keepBusy(series);
  const percent = await percentOfCore(WARM_UP_MS, MEASURED_MS);
  // Apart, since watching the loop wakes it every ms.
  const delays = monitorEventLoopDelay({ resolution: 1 });
  delays.enable();
  await sleep(MEASURED_MS);
  return {
    '% of a core': percent,
    'longest pause, ms': delays.max / 1e6,
    'RSS, MB': process.memoryUsage.rss() / 2 ** 20,
  };
}

const CASES = [
  ['start()', 0],
  ['start()', 1000],
  ['start()', 10_000],
  ['a push', 10_000],
  ['a thread and a push', 10_000],
  ['everything', 0],
  ['everything', 1000],
  ['everything', 10_000],
];

module.exports = {
  title: 'A service with so many busy histograms',
  rounds: 1,
  cases: Object.fromEntries(
    CASES.map(([name, series]) => [
      `${name}, ${series.toLocaleString('en')}`,
      () => measure(SET_UPS[name], series),
    ]),
  ),
  targets: [],
};
