const { overLabels, overValues, repeat } = require('../lib/loops');
const { logNormalValues, nanosPerCall } = require('../lib/measure');
const { openTelemetryMeter } = require('../lib/peers');

const METERS = {
  statman: () => require('@statman/opentelemetry').meterProvider.getMeter('bench'),
  'the SDK': openTelemetryMeter,
};

const VALUES = logNormalValues(4096);
const ADVICE = { explicitBucketBoundaries: [5, 10, 25, 50, 75, 100, 250, 500, 750, 1000, 2500] };

function recordWithAttributes(histogram) {
  let next = 0;
  return overLabels((attributes) => histogram.record(VALUES[next++ & 4095], attributes));
}

const LOOPS = {
  add(meter) {
    const hits = meter.createCounter('hits');
    return repeat(() => hits.add(1));
  },
  'add, two attributes'(meter) {
    const requests = meter.createCounter('requests');
    return overLabels((attributes) => requests.add(1, attributes));
  },
  record(meter) {
    const sizes = meter.createHistogram('sizes');
    return overValues((value) => sizes.record(value));
  },
  'record, two attributes': (meter) => recordWithAttributes(meter.createHistogram('sizes')),
  'record, two attributes and bucket advice': (meter) =>
    recordWithAttributes(meter.createHistogram('sizes', { advice: ADVICE })),
};

function rpcSpans() {
  const tracer = require('@statman/opentelemetry').tracerProvider.getTracer('bench');
  const attributes = { 'rpc.system': 'grpc', 'rpc.service': 'shop.Orders', 'rpc.method': 'Get' };
  return repeat(() => {
    tracer.startSpan('', { kind: 1, attributes }).setAttribute('rpc.grpc.status_code', 0).end();
  });
}

module.exports = {
  title: "Recording through OpenTelemetry's API (ns per call)",
  rounds: 5,
  cases: Object.fromEntries([
    ...Object.entries(LOOPS).flatMap(([what, loop]) =>
      Object.entries(METERS).map(([who, meter]) => [
        `${what}, ${who}`,
        () => nanosPerCall(loop(meter())),
      ]),
    ),
    ['a gRPC span, statman', () => nanosPerCall(rpcSpans())],
  ]),
  targets: Object.keys(LOOPS)
    .filter((what) => what.includes('two attributes'))
    .map((what) => ({
      name: `${what} / the SDK`,
      value: (ns) => ns[`${what}, statman`] / ns[`${what}, the SDK`],
      atMost: 0.2,
    })),
};
