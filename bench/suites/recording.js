const { bareAdd, overLabels, overValues, repeat } = require('../lib/loops');
const { best, cpuMillisOf, nanosPerCall } = require('../lib/measure');
const { forEachPrometheusClient, openTelemetryMeter } = require('../lib/peers');

const statman = () => require('@statman/core');
const LABELS = ['route', 'status'];

/** A service has many keys. Passing through an object makes them the kind of string that literals are. */
const KEYS = Object.keys(
  Object.fromEntries(Array.from({ length: 64 }, (_, i) => [`service.operation${i}.calls`, i])),
);

function byKey(call) {
  let next = 0;
  return (value) => call(KEYS[next++ & 63], value);
}

const cases = {
  'counter, bare add': () => nanosPerCall(bareAdd()),
  'counter, statman'() {
    const hits = statman().counter('hits');
    return nanosPerCall(repeat(() => hits.inc()));
  },
  ...forEachPrometheusClient('counter', ({ Counter }) => {
    const hits = new Counter({ name: 'hits', help: 'hits' });
    return nanosPerCall(repeat(() => hits.inc()));
  }),
  'counter, OpenTelemetry'() {
    const hits = openTelemetryMeter().createCounter('hits');
    return nanosPerCall(repeat(() => hits.add(1)));
  },

  'two labels, statman'() {
    const requests = statman().counter('requests', { labels: LABELS });
    return nanosPerCall(overLabels((labels) => requests.with(labels).inc()));
  },
  ...forEachPrometheusClient('two labels', ({ Counter }) => {
    const requests = new Counter({ name: 'requests', help: 'requests', labelNames: LABELS });
    return nanosPerCall(overLabels((labels) => requests.inc(labels)));
  }),
  'two labels, OpenTelemetry'() {
    const requests = openTelemetryMeter().createCounter('requests');
    return nanosPerCall(overLabels((labels) => requests.add(1, labels)));
  },

  'histogram, statman'() {
    const sizes = statman().histogram('sizes');
    return nanosPerCall(overValues((value) => sizes.record(value)));
  },
  'histogram, exemplars on'() {
    const trace = new (require('node:async_hooks').AsyncLocalStorage)();
    trace.enterWith({ traceId: 'a'.repeat(32), spanId: 'b'.repeat(16) });
    statman().configure({ exemplars: () => trace.getStore() });
    const sizes = statman().histogram('sizes');
    return nanosPerCall(overValues((value) => sizes.record(value)));
  },
  'histogram, own bounds'() {
    const bounds = [5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000];
    require('@statman/core/internal/recording').histograms.family('sizes').declare({ bounds });
    const sizes = statman().histogram('sizes');
    return nanosPerCall(overValues((value) => sizes.record(value)));
  },
  /** A low percentile of batches would leave out the few records that keep an exemplar. */
  'exemplars, mean cost at 10,000 records a round'() {
    const clock = require('@statman/core/testing').useManualClock();
    const ids = { traceId: 'a'.repeat(32), spanId: 'b'.repeat(16) };
    const sizes = statman().histogram('sizes');
    const loop = overValues((value) => sizes.record(value));
    const perRecord = (exemplars) => {
      statman().configure({ exemplars });
      const millis = cpuMillisOf(() => {
        for (let round = 0; round < 200; round++) {
          loop(10_000);
          clock.advance(10_000);
        }
      });
      return millis / 2;
    };
    const pairs = Array.from({ length: 10 }, () => [perRecord(() => ids), perRecord(null)]);
    const [on, off] = [0, 1].map((i) => Math.min(...pairs.map((pair) => pair[i])));
    return on - off;
  },
  'histogram, DDSketch'() {
    const sizes = new (require('@datadog/sketches-js').DDSketch)();
    return nanosPerCall(overValues((value) => sizes.accept(value)));
  },
  'histogram, node:perf_hooks'() {
    const sizes = require('node:perf_hooks').createHistogram();
    return nanosPerCall(overValues((value) => sizes.record(Math.ceil(value * 1000))));
  },
  ...forEachPrometheusClient('histogram', ({ Histogram }) => {
    const sizes = new Histogram({ name: 'sizes', help: 'sizes' });
    return nanosPerCall(overValues((value) => sizes.observe(value / 1000)));
  }),
  'histogram, OpenTelemetry'() {
    const sizes = openTelemetryMeter().createHistogram('sizes');
    return nanosPerCall(overValues((value) => sizes.record(value)));
  },

  'by key, incr'() {
    const { incr } = statman();
    return nanosPerCall(repeat(byKey((key) => incr(key))));
  },
  'by key, Map.get and inc'() {
    const handles = new Map(KEYS.map((key) => [key, statman().counter(key)]));
    return nanosPerCall(repeat(byKey((key) => handles.get(key).inc())));
  },
  'by key, record'() {
    const { record } = statman();
    return nanosPerCall(overValues(byKey((key, value) => record(key, value))));
  },
  'by key, Map.get and record'() {
    const handles = new Map(KEYS.map((key) => [key, statman().histogram(key)]));
    return nanosPerCall(overValues(byKey((key, value) => handles.get(key).record(value))));
  },

  'switched off, histogram'() {
    const sizes = statman().histogram('sizes');
    statman().configure({ enabled: false });
    return nanosPerCall(overValues((value) => sizes.record(value)));
  },
};

module.exports = {
  title: 'Recording (ns per call)',
  // A busy neighbour slows a whole process by half or more, and these cases are short.
  rounds: 10,
  cases,
  targets: [
    {
      name: 'counter handle / bare add',
      value: (ns) => ns['counter, statman'] / ns['counter, bare add'],
      atMost: 1.3,
    },
    ...[0.4, 0.25].map((atMost, isFurther) => ({
      name: `histogram record / DDSketch${isFurther ? ', as a further goal' : ''}`,
      value: (ns) => ns['histogram, statman'] / ns['histogram, DDSketch'],
      atMost,
    })),
    {
      name: 'ns that exemplars add to a record',
      value: (ns) => ns['exemplars, mean cost at 10,000 records a round'],
      atMost: 10,
    },
    {
      name: 'two labels / fastest Prometheus client',
      value: (ns) => ns['two labels, statman'] / best(ns, /^two labels, .*client/),
      atMost: 0.3,
    },
    {
      name: 'incr(key) / Map.get and inc',
      value: (ns) => ns['by key, incr'] / ns['by key, Map.get and inc'],
      atMost: 1.5,
    },
    {
      name: 'record(key) / Map.get and record',
      value: (ns) => ns['by key, record'] / ns['by key, Map.get and record'],
      atMost: 1.5,
    },
  ],
};
