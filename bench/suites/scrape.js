// A server in the case's own process is scraped over loopback by another process.
const { execFile } = require('node:child_process');
const { once } = require('node:events');
const { createServer } = require('node:http');
const { setTimeout: sleep } = require('node:timers/promises');
const { promisify } = require('node:util');
const { logNormalValues, median } = require('../lib/measure');

const SERIES = 10_000;
const VALUES_PER_SERIES = 100;
const BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];
const SCRAPES = 9;
/** Past the first export. */
const SETTLING_MS = 13_000;
const PROTOBUF =
  'application/vnd.google.protobuf;proto=io.prometheus.client.MetricFamily;encoding=delimited';

const CLIENT = `
  const [url, headers, scrapes] = JSON.parse(process.argv[1]);
  const scrape = () => new Promise((resolve) => {
    require('node:http').get(url, { headers }, (response) => {
      let bytes = 0;
      response.on('data', (chunk) => (bytes += chunk.length));
      response.on('end', () => resolve(response.statusCode === 200 ? bytes : 0));
    });
  });
  (async () => {
    for (let i = 0; i < scrapes; i++) {
      if ((await scrape()) < 100_000) throw new Error('the page is too short');
      await new Promise((resolve) => setTimeout(resolve, 50));
    }
  })();`;

function fill(record) {
  const values = logNormalValues(SERIES * VALUES_PER_SERIES);
  for (let series = 0; series < SERIES; series++) {
    const labels = { route: `/route/${series}` };
    for (let i = 0; i < VALUES_PER_SERIES; i++) {
      record(labels, values[series * VALUES_PER_SERIES + i] / 1000);
    }
  }
}

/**
 * A scrape lasts from the request until the last byte is handed to the kernel. A stretch is the
 * time between two turns of the event loop meanwhile, so it includes garbage collection. The
 * longest is that of all scrapes, the first, with its cold code, among them.
 */
async function measure(handler, headers = {}) {
  const durations = [];
  let longest = 0;
  const server = createServer((request, response) => {
    const start = performance.now();
    let lastTurn = start;
    (function watch() {
      const time = performance.now();
      longest = Math.max(longest, time - lastTurn);
      lastTurn = time;
      if (!response.writableFinished) setImmediate(watch);
    })();
    response.on('finish', () => durations.push(performance.now() - start));
    handler(request, response);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  // With everything on, 10,000 new series at once keep the exporters and the page busy for a while.
  if (process.argv.includes('everything')) await sleep(SETTLING_MS);
  // The garbage of filling the histograms is not the scrape's.
  global.gc();
  const job = [`http://127.0.0.1:${server.address().port}/`, headers, SCRAPES];
  await promisify(execFile)(process.execPath, ['-e', CLIENT, JSON.stringify(job)]);
  return { time: median(durations), 'first time': durations[0], 'longest stretch': longest };
}

function statman(headers) {
  const { prometheusHandler } = require('@statman/exporters/prometheus');
  const latency = require('@statman/core').histogram('latency', { labels: ['route'], unit: 's' });
  fill((labels, value) => latency.with(labels).record(value));
  return measure(prometheusHandler({ buckets: BUCKETS }), headers);
}

const cases = {
  'statman, text': () => statman({}),
  'statman, OpenMetrics and gzip': () =>
    statman({ accept: 'application/openmetrics-text', 'accept-encoding': 'gzip' }),
  'statman, protobuf with native buckets too': () => statman({ accept: PROTOBUF }),
  'prom-client, text'() {
    const { Histogram, register } = require('prom-client');
    const options = { name: 'latency_seconds', help: 'latency', buckets: BUCKETS };
    const latency = new Histogram({ ...options, labelNames: ['route'] });
    fill((labels, value) => latency.observe(labels, value));
    return measure(async (request, response) => response.end(await register.metrics()));
  },
  // How long the machine itself stalls a process. Statman's stretches include as much.
  async 'a server that only waits'() {
    const page = Buffer.alloc(100_000);
    const figures = await measure((request, response) => setTimeout(() => response.end(page), 150));
    return { 'longest stretch': figures['longest stretch'] };
  },
};

module.exports = {
  title: 'Scrape (ms for 10,000 histogram series of 100 values, with 11 classic buckets)',
  cases,
  targets: [
    {
      name: 'time, against prom-client',
      value: (ms) => ms['statman, text: time'] / ms['prom-client, text: time'],
      atMost: 0.333,
    },
    ...Object.keys(cases)
      .filter((name) => name.startsWith('statman'))
      .map((name) => ({
        name: `longest stretch, ${name}`,
        value: (ms) => ms[`${name}: longest stretch`],
        atMost: 10,
      })),
  ],
};
