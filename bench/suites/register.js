// What measuring without edits costs a hello-world Express application.
//
// Each set-up is a process of its own, with real connections over loopback. The figure is its CPU
// time per request, in all its threads: a busy server's throughput is the inverse of that. The
// processes of a trial get their load in short turns, so that a noisy moment falls on all alike.
// Every turn counts, as a median of turns would leave out the reports and the garbage collections.
// Two processes of one program can differ by several percent for life, so a loss is the median of
// trials with new processes. "nothing" is a second bare one, and so shows the method's error.
const assert = require('node:assert');
const { executionAsyncResource } = require('node:async_hooks');
const { fork } = require('node:child_process');
const { once } = require('node:events');
const { createServer } = require('node:http');
const { connect } = require('node:net');
const { join } = require('node:path');
const { median } = require('../lib/measure');

const REQUEST = 'GET /hello/42 HTTP/1.1\r\nHost: bench\r\n\r\n';
const BODY = 'Hello World!';
const CONNECTIONS = 10;
const REQUESTS_PER_TURN = 500;
const EXPORT_INTERVAL = 5000;
/** After each of the first exports, V8 compiles again what Node's client and server share. */
const WARM_UP_MS = 3 * EXPORT_INTERVAL;
/** V8 optimizes code by how often it has run, so a slow machine needs a longer warm-up. */
const WARM_UP_REQUESTS = 40_000;
const MEASURED_MS = 3 * EXPORT_INTERVAL;
const TRIALS = 5;

const openTelemetry = (env) => ({
  flags: () => ['--require', require.resolve('@opentelemetry/auto-instrumentations-node/register')],
  // Its detectors would ask the addresses of several clouds' metadata.
  env: { OTEL_NODE_RESOURCE_DETECTORS: 'none', OTEL_LOGS_EXPORTER: 'none', ...env },
});

const BARE = {};
const STATMAN = {
  nothing: BARE,
  statman: { flags: () => ['--import', require.resolve('../../dist/register.js')] },
};
const PEERS = {
  'OpenTelemetry, metrics only': openTelemetry({ OTEL_TRACES_EXPORTER: 'none' }),
  'OpenTelemetry, with traces as by default': openTelemetry(),
};

function beApplication() {
  // As `start` does; see src/start/next-tick.ts. A bare process that was unlucky would flatter us.
  if (process.execArgv.length === 0) {
    process.nextTick(() => (globalThis.tick = executionAsyncResource()));
  }
  const app = require('express')().get('/hello/:id', (_request, response) => response.send(BODY));
  const server = app.listen(0, '127.0.0.1', () => process.send(server.address().port));
  server.keepAliveTimeout = 0;
  process.on('message', () => process.send(process.cpuUsage()));
  process.on('disconnect', () => process.exit());
}

/** An OTLP back end that notes whether it has been sent the requests' route. */
async function startBackEnd() {
  const server = createServer(async (request, response) => {
    // An application may be killed in mid-export.
    const body = Buffer.concat(await request.toArray().catch(() => []));
    if (!request.complete) return;
    const isZipped = request.headers['content-encoding'] === 'gzip';
    const bytes = isZipped ? require('node:zlib').gunzipSync(body) : body;
    if (request.url === '/v1/metrics' && bytes.includes('/hello/:id')) server.hasRoute = true;
    response.end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server;
}

async function startApplication({ flags, env }) {
  const backEnd = await startBackEnd();
  const child = fork(__filename, {
    cwd: join(__dirname, '..'),
    execArgv: flags?.() ?? [],
    env: {
      NODE_ENV: 'production',
      OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${backEnd.address().port}`,
      // The default is a minute, within which a trial would pay for no export.
      OTEL_METRIC_EXPORT_INTERVAL: `${EXPORT_INTERVAL}`,
      OTEL_METRIC_EXPORT_TIMEOUT: `${EXPORT_INTERVAL}`,
      ...env,
    },
  });
  const [port] = await once(child, 'message');
  const sockets = Array.from({ length: CONNECTIONS }, () => connect(port, '127.0.0.1'));
  return { child, sockets, backEnd, isMeasured: Boolean(flags) };
}

async function stopApplication({ child, sockets, backEnd }) {
  for (const socket of sockets) socket.destroy();
  child.kill('SIGKILL');
  await once(child, 'exit');
  backEnd.close();
}

async function cpuTime({ child }) {
  child.send('');
  const [{ user, system }] = await once(child, 'message');
  return user + system;
}

/** Gives the µs of CPU that the application took. */
async function turn(application, requests) {
  const before = await cpuTime(application);
  await Promise.all(application.sockets.map((socket) => send(socket, requests / CONNECTIONS)));
  return (await cpuTime(application)) - before;
}

function send(socket, remaining) {
  return new Promise((resolve) => {
    socket.on('data', function onData(chunk) {
      if (!chunk.includes(BODY)) return;
      if (--remaining > 0) socket.write(REQUEST);
      else resolve(socket.off('data', onData));
    });
    socket.write(REQUEST);
  });
}

/** Gives each application's µs per request. */
async function takeTurns(applications, milliseconds, minRequests = 0) {
  const spent = applications.map(() => 0);
  let requests = 0;
  const end = Date.now() + milliseconds;
  for (; Date.now() < end || requests < minRequests; requests += REQUESTS_PER_TURN) {
    // In an order drawn by lot, so that none always follows the same other.
    const waiting = [...applications.keys()];
    while (waiting.length > 0) {
      const [i] = waiting.splice(Math.floor(Math.random() * waiting.length), 1);
      spent[i] += await turn(applications[i], REQUESTS_PER_TURN);
    }
  }
  return spent.map((microseconds) => microseconds / requests);
}

async function trial(setUps) {
  const applications = await Promise.all(setUps.map(startApplication));
  await takeTurns(applications, WARM_UP_MS, WARM_UP_REQUESTS);
  const times = await takeTurns(applications, MEASURED_MS);
  await Promise.all(applications.map(stopApplication));
  for (const { isMeasured, backEnd } of applications) {
    assert(!isMeasured || backEnd.hasRoute, 'an instrumented application did not export its route');
  }
  return times;
}

async function compare(setUps, count) {
  const trials = [];
  while (trials.length < count) trials.push(await trial([BARE, ...Object.values(setUps)]));
  const figures = { 'µs, bare': median(trials.map(([bare]) => bare)) };
  for (const [i, name] of Object.keys(setUps).entries()) {
    figures[`µs, with ${name}`] = median(trials.map((times) => times[i + 1]));
    figures[`% lost to ${name}`] = median(
      trials.map((times) => 100 * (1 - times[0] / times[i + 1])),
    );
  }
  return figures;
}

if (require.main === module) beApplication();

const lostToStatman = (figures) => figures['Express: % lost to statman'];

module.exports = {
  // For the profiler's suite.
  STATMAN,
  trial,
  title: 'A hello-world application without edits (CPU time per request, and throughput)',
  // The best of several rounds would flatter a loss.
  rounds: 1,
  cases: {
    Express: () => compare(STATMAN, TRIALS),
    // Their losses are far above the method's error.
    Peers: () => compare(PEERS, 1),
  },
  targets: [
    { name: '% of throughput lost to statman', value: lostToStatman, atMost: 5 },
    {
      name: "statman's loss / OpenTelemetry's with metrics only",
      value: (f) => lostToStatman(f) / f['Peers: % lost to OpenTelemetry, metrics only'],
      atMost: 1,
    },
  ],
};
