// A second service for screenshots, which records through the real bridges, runtime collector and profiler.
const { randomBytes } = require('node:crypto');
const { setTimeout: sleep } = require('node:timers/promises');
const { Reporter } = require('@statman/core');
const { meterProvider } = require('@statman/opentelemetry');
const { startProfiler } = require('@statman/profiler');
const { collectDefaultMetrics, Counter, Histogram, Summary } = require('@statman/prom-client');
const { Registry, openMetricsContentType } = require('@statman/prom-client');
const { collectRuntimeMetrics } = require('@statman/runtime');

/** Reports to the aggregator until `stop`. */
function runBridged(aggregator) {
  const runtime = collectRuntimeMetrics();
  const profiler = startProfiler();
  const register = new Registry(openMetricsContentType);
  collectDefaultMetrics({ register });
  const common = { labelNames: ['queue', 'template'], registers: [register] };
  const jobs = new Histogram({
    ...common,
    name: 'mail_job_duration_seconds',
    help: 'Time from taking a job off the queue until the mail server has accepted the message',
    enableExemplars: true,
  });
  const sizes = new Summary({ ...common, name: 'mail_message_size_bytes', help: 'Message size' });
  const sent = new Counter({ ...common, name: 'mail_messages_sent_total', help: 'Messages sent' });

  const meter = meterProvider.getMeter('mailer');
  const queries = meter.createHistogram('db.client.operation.duration', { unit: 's' });
  const renders = meter.createHistogram('template.render.duration', { unit: 'ms' });
  const pool = meter.createUpDownCounter('db.client.connection.count', { unit: '{connection}' });
  const database = { 'db.system.name': 'postgresql', 'server.address': 'db.internal.example.com' };
  pool.add(8, { ...database, 'db.client.connection.state': 'idle' });

  const timer = setInterval(() => {
    for (const template of ['order-confirmation', 'password-reset']) {
      const [labels, size] = [{ queue: 'outbound', template }, 1 + 9 * Math.random() ** 4];
      const exemplarLabels = { trace_id: randomBytes(16).toString('hex') };
      jobs.observe({ labels, value: 0.2 * size, exemplarLabels });
      sizes.observe(labels, 14_000 * size);
      sent.inc(labels);
      renders.record(3 * size, { template });
    }
    for (const operation of ['SELECT', 'UPDATE']) {
      queries.record(0.002 + 0.01 * Math.random(), { ...database, 'db.operation.name': operation });
    }
  }, 50);
  const reporter = new Reporter({
    service: 'notification-mailer',
    node: 'mailer-7d9c6b5f48-x2kqp:1',
  });
  reporter.subscribe(aggregator);
  return {
    /** Blocks the loop once, and ends the profile's slice. */
    async stall() {
      for (const end = Date.now() + 300; Date.now() < end;) JSON.stringify(process.versions);
      await sleep(50);
      await profiler.flush();
    },
    async stop() {
      clearInterval(timer);
      await profiler.stop();
      runtime.stop();
      return reporter.stop();
    },
  };
}

module.exports = { runBridged };
