const { overValues, repeat } = require('../lib/loops');
const { garbagePerCall, logNormalValues, settledMemory } = require('../lib/measure');
const { openTelemetryMeter } = require('../lib/peers');

const statman = () => require('@statman/core');
const SERIES = 10_000;
const VALUES_PER_SERIES = 100;

/** `seriesFor(id)` gives a function that records to that series. */
function bytesPerSeries(seriesFor, { read = () => {}, otherBytes = () => 0 } = {}) {
  const values = logNormalValues(SERIES * VALUES_PER_SERIES);
  const before = settledMemory() + otherBytes();
  for (let series = 0; series < SERIES; series++) {
    const record = seriesFor(`/route/${series}`);
    for (let i = 0; i < VALUES_PER_SERIES; i++) record(values[series * VALUES_PER_SERIES + i]);
  }
  read();
  const bytes = settledMemory() + otherBytes() - before;
  // Both must outlive the second reading.
  globalThis.kept = [seriesFor, values];
  return bytes / SERIES;
}

const cases = {
  'series, statman'() {
    const { tableMemory } = require('@statman/core/internal');
    const latency = statman().histogram('latency', { labels: ['route'] });
    const seriesFor = (route) => (value) => latency.with({ route }).record(value);
    // After a snapshot, so that the reader's names are counted too.
    const options = { read: statman().snapshot, otherBytes: () => tableMemory().used };
    return bytesPerSeries(seriesFor, options);
  },
  'series, prom-client (11 buckets)'() {
    const { Histogram } = require('prom-client');
    const latency = new Histogram({ name: 'latency', help: 'latency', labelNames: ['route'] });
    return bytesPerSeries((route) => (value) => latency.observe({ route }, value / 1000));
  },
  'series, OpenTelemetry (160 buckets)'() {
    const latency = openTelemetryMeter({ exponential: true }).createHistogram('latency');
    return bytesPerSeries((route) => (value) => latency.record(value, { route }));
  },
  'series, DDSketch (1%)'() {
    const { DDSketch } = require('@datadog/sketches-js');
    const sketches = new Map();
    return bytesPerSeries((route) => {
      const sketch = sketches.set(route, new DDSketch()).get(route);
      return (value) => sketch.accept(value);
    });
  },

  'garbage, counter'() {
    const hits = statman().counter('hits');
    return garbagePerCall(repeat(() => hits.inc()));
  },
  'garbage, gauge set'() {
    const depth = statman().gauge('depth');
    return garbagePerCall(overValues((value) => depth.set(value)));
  },
  'garbage, gauge inc'() {
    const depth = statman().gauge('depth');
    return garbagePerCall(overValues((value) => depth.inc(value)));
  },
  'garbage, histogram'() {
    const sizes = statman().histogram('sizes');
    return garbagePerCall(overValues((value) => sizes.record(value)));
  },
};

const HANDLE_PATHS = Object.keys(cases).filter((name) => name.startsWith('garbage'));

module.exports = {
  title: 'Memory (bytes per histogram series of 100 log-normal values; bytes of garbage per call)',
  rounds: 1,
  cases,
  targets: [
    { name: 'bytes per series', value: (bytes) => bytes['series, statman'], atMost: 3000 },
    {
      name: 'garbage on handle paths',
      value: (bytes) => Math.max(...HANDLE_PATHS.map((name) => bytes[name])),
      atMost: 0,
    },
  ],
};
