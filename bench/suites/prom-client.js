// The same program on statman's drop-in, on prom-client and on its two forks.
const { overLabels } = require('../lib/loops');
const { best, logNormalValues, median, nanosPerCall } = require('../lib/measure');
const { forEachPrometheusClient } = require('../lib/peers');

const LABELS = { help: 'help', labelNames: ['route', 'status'] };
const SERIES = 10_000;
const VALUES_PER_SERIES = 100;
const SCRAPES = 9;

function forEachClient(what, measure) {
  return {
    [`${what}, statman`]: () => measure(require('@statman/prom-client')),
    ...forEachPrometheusClient(what, measure),
  };
}

/** In ms. A stretch is the time between two turns of the event loop, over all scrapes. */
async function scrape({ Histogram, register }) {
  const latency = new Histogram({ name: 'latency_seconds', help: 'help', labelNames: ['route'] });
  const values = logNormalValues(SERIES * VALUES_PER_SERIES);
  values.forEach((value, i) => {
    latency.observe({ route: `/route/${Math.floor(i / VALUES_PER_SERIES)}` }, value / 1000);
  });
  // The garbage of filling the histograms is not the scrape's.
  global.gc();
  const durations = [];
  let longest = 0;
  for (let i = 0; i < SCRAPES; i++) {
    const start = performance.now();
    let bytes;
    // Counting its bytes makes the page one flat string, as sending it would.
    void Promise.resolve(register.metrics()).then((page) => {
      bytes = Buffer.byteLength(page);
      durations.push(performance.now() - start);
    });
    for (let lastTurn = start; bytes === undefined;) {
      await new Promise(setImmediate);
      longest = Math.max(longest, performance.now() - lastTurn);
      lastTurn = performance.now();
    }
    if (bytes < 500 * SERIES) throw new Error('the page is too short');
  }
  return { time: median(durations), 'longest stretch': longest };
}

/** The ns for a `reset()` of a small metric and a read of it, beside so many other series. */
async function resetBeside(others) {
  const { Counter } = require('@statman/prom-client');
  const large = new Counter({ name: 'large', ...LABELS });
  for (let route = 0; route < others; route++) large.inc({ route });
  const small = new Counter({ name: 'small', ...LABELS });
  const rounds = [];
  for (let route = 0; route < 3000; route++) {
    const start = performance.now();
    small.reset();
    small.inc({ route });
    await small.get();
    rounds.push(1e6 * (performance.now() - start));
  }
  return median(rounds);
}

const cases = {
  'reset(), beside 100 series': () => resetBeside(100),
  'reset(), beside 10,000 series': () => resetBeside(10_000),
  ...forEachClient('inc', ({ Counter }) => {
    const requests = new Counter({ name: 'requests', ...LABELS });
    return nanosPerCall(overLabels((labels) => requests.inc(labels)));
  }),
  ...forEachClient('observe', ({ Histogram }) => {
    const latency = new Histogram({ name: 'latency', ...LABELS });
    const values = logNormalValues(4093);
    let next = 0;
    return nanosPerCall(
      overLabels((labels) => {
        next = next === 4092 ? 0 : next + 1;
        latency.observe(labels, values[next] / 1000);
      }),
    );
  }),
  ...forEachClient('metrics()', scrape),
};

module.exports = {
  title: "prom-client's API (ns per call with two labels; ms for a page of 10,000 histograms)",
  cases,
  targets: [
    ...['inc', 'observe'].map((call) => ({
      name: `${call}, against the fastest Prometheus client`,
      value: (ns) => ns[`${call}, statman`] / best(ns, new RegExp(`^${call}, .*client`)),
      atMost: 0.5,
    })),
    {
      name: 'reset(), beside 10,000 series against beside 100',
      value: (ns) => ns['reset(), beside 10,000 series'] / ns['reset(), beside 100 series'],
      atMost: 1.5,
    },
    {
      name: 'metrics(), against prom-client',
      value: (ms) => ms['metrics(), statman: time'] / ms['metrics(), prom-client: time'],
      atMost: 0.5,
    },
    {
      name: 'longest stretch of metrics(), against prom-client',
      value: (ms) =>
        ms['metrics(), statman: longest stretch'] / ms['metrics(), prom-client: longest stretch'],
      atMost: 0.1,
    },
  ],
};
