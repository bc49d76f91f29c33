const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { monitorEventLoopDelay } = require('node:perf_hooks');
const { setTimeout: sleep } = require('node:timers/promises');
const { logNormalValues, median } = require('../lib/measure');

const SERIES = 10_000;
const SECONDS = 60;
/** The last reports come in real time, so a read does not pay for folding a minute's backlog. */
const LIVE_SECONDS = 4;
const WATCH_MS = 8000;

/** The worst case: every series is a route's, and has had five requests in every second. */
async function busyAggregator() {
  const { Aggregator, encodeReport } = require('@statman/aggregator');
  const { frequencyTable } = require('@statman/core');
  const { toScale } = require('@statman/core/internal/reading');
  const values = [...logNormalValues(5 * 1009)].map((ms) => [ms / 1000, 1]);
  const tables = Array.from({ length: 1009 }, (_, i) =>
    toScale(frequencyTable(values.slice(5 * i, 5 * i + 5)), 6),
  );
  const names = Array.from({ length: SERIES }, (_, i) => ({
    key: 'http.server.request.duration',
    type: 'histogram',
    unit: 's',
    labels: Object.freeze({
      'http.route': `/${i >> 2}`,
      'http.response.status_code': `${200 + (i & 3)}`,
    }),
  }));
  const reports = Array.from({ length: SECONDS }, (_, second) => {
    const metrics = names.map((name, i) => ({ ...name, value: tables[(i + 17 * second) % 1009] }));
    const times = { start: 1000 * second, end: 1000 * (second + 1), interval: 1000 };
    return encodeReport({
      node: 'a',
      run: 'a',
      sequence: second + 1,
      ...times,
      metrics,
      levels: [],
      removed: [],
    });
  });
  const aggregator = new Aggregator({ staleAfter: 600_000 });
  const end = Date.now() + 1000 * LIVE_SECONDS;
  for (const [second, messages] of reports.entries()) {
    const age = () => Date.now() - end + 1000 * (SECONDS - 1 - second);
    if (age() < 0) await sleep(-age());
    for (const message of messages) aggregator.ingest(message, { age: Math.max(0, age()) });
  }
  return aggregator;
}

/** In another process: reads the URL `count` times at once, and prints a line at the first update. */
function client(url, count, watchFor) {
  let isFirst = true;
  const onData = (chunk) => {
    if (!isFirst || !chunk.includes('"status"')) return;
    isFirst = false;
    console.log();
    setTimeout(() => process.exit(), watchFor);
  };
  for (let i = 0; i < count; i++) require('node:http').get(url, (body) => body.on('data', onData));
}

async function measure(path, clients = 1) {
  const { serveDashboard } = require('@statman/dashboard');
  const { url } = await serveDashboard({ aggregator: await busyAggregator(), port: 0 });
  global.gc();
  const script = `(${client})(${JSON.stringify(url + path)}, ${clients}, ${WATCH_MS})`;
  const child = spawn(process.execPath, ['-e', script], { stdio: ['ignore', 'pipe', 'inherit'] });
  const delays = monitorEventLoopDelay({ resolution: 1 });
  delays.enable();
  const atStart = performance.eventLoopUtilization();
  const [figures, isStream] = [{}, path.includes('stream')];
  const ended = once(child, 'close');
  await (isStream ? once(child.stdout, 'data') : ended);
  figures[isStream ? 'first update' : 'whole answer'] =
    performance.eventLoopUtilization(atStart).active;
  await ended;
  figures['longest pause'] = delays.max / 1e6;
  if (isStream)
    figures['% of the loop up to 8 s later'] =
      100 * performance.eventLoopUtilization(atStart).utilization;
  return figures;
}

/** The pauses that the aggregator makes anyway, as it widens its older slots. */
async function housekeeping() {
  const aggregator = await busyAggregator();
  global.gc();
  const delays = monitorEventLoopDelay({ resolution: 1 });
  delays.enable();
  for (let waited = 0; waited < WATCH_MS; waited += 100) {
    await sleep(100);
    aggregator.nodes();
  }
  return delays.max / 1e6;
}

async function atOnce() {
  const { summarize } = require('@statman/core');
  const aggregator = await busyAggregator();
  global.gc();
  const start = performance.now();
  JSON.stringify(
    aggregator.mergedWindow(60).map((row) => ({ ...row, value: summarize(row.value) })),
  );
  return performance.now() - start;
}

/** The ms of CPU for a scrape of an aggregator whose series each have five values. */
async function scrapeOf(count) {
  const { Aggregator } = require('@statman/aggregator');
  const { configure, histogram, Reporter } = require('@statman/core');
  const { serveDashboard } = require('@statman/dashboard');
  configure({ maxSeries: count });
  const latency = histogram('latency', { labels: ['route'], unit: 's' });
  logNormalValues(5 * count).forEach((ms, i) =>
    latency.with({ route: `/${i % count}` }).record(ms / 1000),
  );
  const [aggregator, reporter] = [new Aggregator(), new Reporter()];
  reporter.subscribe(aggregator);
  await reporter.stop();
  const { url } = await serveDashboard({ aggregator, port: 0 });
  const times = [];
  for (let i = 0; i < 5; i++) {
    const before = process.cpuUsage();
    await once(spawn(process.execPath, ['-e', `(${client})('${url}/metrics', 1)`]), 'close');
    const { user, system } = process.cpuUsage(before);
    times.push((user + system) / 1000);
  }
  return median(times);
}

const pauseOf = (name) => ({
  name: `${name}: longest pause / the summary in one go`,
  value: (ms) => ms[`${name}: longest pause`] / ms['the summary in one go'],
  atMost: 0.2,
});

module.exports = {
  title: 'The dashboard at 10,000 busy histogram series (ms of the event loop)',
  rounds: 1,
  cases: {
    'the summary in one go': atOnce,
    'no dashboard: longest pause': housekeeping,
    '/api/summary': () => measure('/api/summary'),
    '/api/saved': () => measure('/api/saved'),
    '/api/findings': () => measure('/api/findings'),
    '/metrics': () => measure('/metrics'),
    '/metrics of 10,000 series, CPU': () => scrapeOf(10_000),
    '/metrics of 100,000 series, CPU': () => scrapeOf(100_000),
    overview: () => measure('/api/stream?view=overview'),
    table: () => measure('/api/stream?view=operations'),
    'table, 30 clients': () => measure('/api/stream?view=operations', 30),
  },
  targets: [
    ...['/api/summary', '/api/findings', '/api/saved', '/metrics', 'overview', 'table'].map(
      pauseOf,
    ),
    { name: "overview's first update", value: (ms) => ms['overview: first update'], atMost: 500 },
    {
      name: '/metrics of 100,000 series, CPU',
      value: (ms) => ms['/metrics of 100,000 series, CPU'],
      atMost: 1000,
    },
    {
      name: 'table: share of the loop with 30 clients / with one',
      value: (ms) =>
        ms['table, 30 clients: % of the loop up to 8 s later'] /
        ms['table: % of the loop up to 8 s later'],
      atMost: 1.5,
    },
  ],
};
