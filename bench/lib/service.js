// One service of the `service` suite, with so many busy histograms. Its parent scrapes it, takes its
// exports, and tells it when to measure.
const { once } = require('node:events');
const { createServer } = require('node:http');
const { monitorEventLoopDelay } = require('node:perf_hooks');
const { setTimeout: sleep } = require('node:timers/promises');
const { logNormalValues, percentOfCore } = require('./measure');

const VALUES_BEFOREHAND = 600;
const VALUES_PER_SECOND = 5;
const BATCHES_PER_SECOND = 20;
const EXPORT_INTERVAL = 10_000;
const RSS_SAMPLES = 15;
const LABELS = ['route', 'status'];

/** `root` is the built checkout of statman that a set-up of ours loads. */
const [setUp, series, receiver, root] = process.argv.slice(2);

function statmanRecorder() {
  const latency = require(root).histogram('latency', { labels: LABELS, unit: 's' });
  return (labels, value) => latency.with(labels).record(value);
}

async function listen(handler) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

async function exporting(options) {
  const { OtlpExporter, start } = require(root);
  const exporter = new OtlpExporter({ url: receiver, interval: EXPORT_INTERVAL });
  await start({ ...options, exporters: [exporter] });
  return { record: statmanRecorder() };
}

function openTelemetry(hasRuntimeMetrics) {
  const { OTLPMetricExporter } = require('@opentelemetry/exporter-metrics-otlp-proto');
  const { PeriodicExportingMetricReader } = require('@opentelemetry/sdk-metrics');
  const reader = new PeriodicExportingMetricReader({
    exporter: new OTLPMetricExporter({ url: receiver }),
    exportIntervalMillis: EXPORT_INTERVAL,
  });
  const provider = require('./peers').openTelemetryProvider({ exponential: 'latency', reader });
  if (hasRuntimeMetrics) {
    const runtime = require('@opentelemetry/instrumentation-runtime-node');
    new runtime.RuntimeNodeInstrumentation().setMeterProvider(provider);
  }
  const latency = provider.getMeter('bench').createHistogram('latency', { unit: 's' });
  return { record: (labels, value) => latency.record(value, labels) };
}

/** Each gives `record(labels, value)`, and the `url` to scrape if there is one. */
const SET_UPS = {
  'no metrics': async () => ({ record: () => {} }),

  async 'prom-client, scraped'() {
    const { collectDefaultMetrics, Histogram, register } = require('prom-client');
    collectDefaultMetrics();
    const latency = new Histogram({ name: 'latency', help: 'Latency', labelNames: LABELS });
    const url = await listen(async (_request, response) => response.end(await register.metrics()));
    return { record: (labels, value) => latency.observe(labels, value), url };
  },

  async 'statman, scraped'() {
    const { url } = await require(root).start({ dashboard: { port: 0 } });
    return { record: statmanRecorder(), url };
  },

  async 'statman without windows, scraped'() {
    const { metrics } = await require(root).start({ aggregator: false });
    return { record: statmanRecorder(), url: await listen(metrics) };
  },

  'OpenTelemetry, OTLP': () => openTelemetry(false),
  'OpenTelemetry with runtime metrics, OTLP': () => openTelemetry(true),
  'statman, OTLP': () => exporting({}),
  'statman without windows, OTLP': () => exporting({ aggregator: false }),

  async 'statman, everything on'() {
    await require('./everything').switchEverythingOn();
    return { record: statmanRecorder() };
  },
};

function keepBusy(count, record) {
  const labels = Array.from({ length: count }, (_, i) => ({
    route: `/route/${i >> 2}`,
    status: `${200 + (i & 3)}`,
  }));
  const values = logNormalValues(10_007);
  let next = 0;
  const recordSome = (total) => {
    for (const end = next + total; next < end; next++) {
      record(labels[next % count], values[next % values.length] / 1000);
    }
  };
  recordSome(count * VALUES_BEFOREHAND);
  setInterval(
    recordSome,
    1000 / BATCHES_PER_SECOND,
    (count * VALUES_PER_SECOND) / BATCHES_PER_SECOND,
  );
}

const MEASUREMENTS = {
  /** The RSS is that of the end, since windows grow until they are full. */
  async cost(milliseconds) {
    const sizes = [];
    const sampling = setInterval(() => sizes.push(process.memoryUsage.rss() / 2 ** 20), 2900);
    const percent = await percentOfCore(0, milliseconds);
    clearInterval(sampling);
    const last = sizes.slice(-RSS_SAMPLES);
    return { '% of a core': percent, 'RSS, MB': last.reduce((a, b) => a + b) / last.length };
  },

  /** Apart from the cost, since watching the loop wakes it every ms. */
  async pause(milliseconds) {
    const delays = monitorEventLoopDelay({ resolution: 1 });
    delays.enable();
    await sleep(milliseconds);
    delays.disable();
    return { 'longest pause, ms': delays.max / 1e6 };
  },
};

async function main() {
  process.on('disconnect', () => process.exit());
  process.on('message', async ([name, duration]) =>
    process.send(await MEASUREMENTS[name](duration)),
  );
  const { record, url } = await SET_UPS[setUp]();
  keepBusy(Number(series), record);
  process.send({ url });
}

void main();
