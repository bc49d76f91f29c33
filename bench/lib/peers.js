const PROMETHEUS_CLIENTS = ['prom-client', '@prometheus-io/client', '@platformatic/prom-client'];

/**
 * It has a reader attached, since without one it records nothing. `exponential` is a pattern for
 * the names of the instruments that are exponential histograms.
 */
function openTelemetryProvider({ exponential, reader }) {
  const { AggregationType, MeterProvider, MetricReader } = require('@opentelemetry/sdk-metrics');
  class IdleReader extends MetricReader {
    async onForceFlush() {}
    async onShutdown() {}
  }
  const aggregation = { type: AggregationType.EXPONENTIAL_HISTOGRAM };
  const views = exponential
    ? [{ instrumentName: exponential, aggregation, aggregationCardinalityLimit: 1e6 }]
    : [];
  return new MeterProvider({ readers: [reader ?? new IdleReader()], views });
}

function openTelemetryMeter({ exponential = false, reader } = {}) {
  return openTelemetryProvider({ exponential: exponential && '*', reader }).getMeter('bench');
}

/** One case per Prometheus client, named `<what>, <client>`. */
function forEachPrometheusClient(what, measure) {
  return Object.fromEntries(
    PROMETHEUS_CLIENTS.map((name) => [`${what}, ${name}`, () => measure(require(name))]),
  );
}

module.exports = { forEachPrometheusClient, openTelemetryMeter, openTelemetryProvider };
