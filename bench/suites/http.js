// What request metrics add to a hello-world server.
//
// The differences are fractions of a microsecond, which a network's and a machine's noise would
// hide. So requests go through Node's real HTTP parser and server on a socket in memory, and each
// case times an instrumented server and a bare one in short turns, in one process. What is added is
// the median difference between neighbouring turns; "nothing" compares two bare servers, and so
// shows the method's error. A median leaves out rare pauses, such as a full garbage collection.
const assert = require('node:assert');
const { AsyncLocalStorage } = require('node:async_hooks');
const { createServer } = require('node:http');
const { Duplex } = require('node:stream');
const { best, median } = require('../lib/measure');
const { forEachPrometheusClient, openTelemetryMeter } = require('../lib/peers');

const REQUEST = Buffer.from('GET /hello/42 HTTP/1.1\r\nHost: bench\r\n\r\n');
const ROUTE = '/hello/:id';
const TURN_MS = 4;
/** V8 optimizes code by how often it has run, so a warm-up by time would end early on a slow machine. */
const WARM_UP_REQUESTS = 20_000;
const MEASURE_MS = 1300;

/**
 * Each gives a server that is ready. `meter.attach` takes the application; `meter.begin` starts a
 * hand-written measurement and gives the function that ends it, called in the framework's usual way.
 */
const FRAMEWORKS = {
  'node:http'({ attach, begin }) {
    const server = createServer((request, response) => {
      if (begin) {
        const end = begin();
        response.on('close', () => end(request.method, ROUTE, response.statusCode));
      }
      response.end('hello');
    });
    attach?.(server, { route: () => ROUTE });
    return server;
  },

  async Fastify({ attach, begin }) {
    const app = require('fastify')();
    attach?.(app);
    if (begin) {
      app.addHook('onRequest', (request, { raw }, done) => {
        const end = begin();
        raw.on('close', () => end(request.method, request.routeOptions.url, raw.statusCode));
        done();
      });
    }
    app.get(ROUTE, (_request, reply) => void reply.send('hello'));
    await app.ready();
    return app.server;
  },

  Express({ attach, begin }) {
    const app = require('express')();
    attach?.(app);
    if (begin) {
      app.use((request, response, next) => {
        const end = begin();
        response.on('close', () => end(request.method, request.route.path, response.statusCode));
        next();
      });
    }
    return createServer(app.get(ROUTE, (_request, response) => void response.end('hello')));
  },
};

// Every meter keeps the same two metrics. `count` gives the requests that it has recorded.

function statman(moreOptions) {
  const { instrumentHttp } = require('@statman/http');
  const { histogramSummary } = require('@statman/core/testing');
  return {
    attach: (app, options) => instrumentHttp(app, { ...options, ...moreOptions }),
    count: () =>
      histogramSummary('http.server.request.duration', { 'http.route': ROUTE }).observations,
  };
}

/** Up to Node 22 a storage in use slows the whole process, which the bare server must not feel. */
function statmanWithBreakdown() {
  const { prototype } = AsyncLocalStorage;
  const { run } = prototype;
  let disable;
  prototype.run = function (...args) {
    prototype.run = run;
    disable = () => this.disable();
    return run.apply(this, args);
  };
  return { ...statman({ breakdown: true }), afterTurn: () => disable?.() };
}

function prometheus({ Gauge, Histogram }) {
  const labelNames = ['method', 'route', 'status'];
  const durations = new Histogram({ name: 'duration_seconds', help: 'Duration', labelNames });
  const active = new Gauge({ name: 'active_requests', help: 'In flight' });
  return {
    begin() {
      const startedAt = performance.now();
      active.inc();
      return (method, route, status) => {
        active.dec();
        durations.observe({ method, route, status }, (performance.now() - startedAt) / 1000);
      };
    },
    count: async () =>
      (await durations.get()).values.find(({ metricName }) => metricName.endsWith('_count')).value,
  };
}

/** The metrics SDK alone: its HTTP instrumentation would make a span for each request too. */
function openTelemetry() {
  const meter = openTelemetryMeter();
  const durations = meter.createHistogram('http.server.request.duration', { unit: 's' });
  const active = meter.createUpDownCounter('http.server.active_requests');
  let count = 0;
  return {
    begin() {
      const startedAt = performance.now();
      active.add(1);
      return (method, route, status) => {
        active.add(-1);
        durations.record((performance.now() - startedAt) / 1000, {
          'http.request.method': method,
          'http.route': route,
          'http.response.status_code': status,
        });
        count++;
      };
    },
    count: () => count,
  };
}

/** Opens a keep-alive connection. `turn(n)` sends n requests in a row and gives the ns for each. */
function connectInMemory(server) {
  const client = { answered: 0, turn };
  let remaining = 0;
  let finish;
  const sendNext = () => (remaining-- > 0 ? socket.push(REQUEST) : finish());
  const socket = new Duplex({
    decodeStrings: false,
    read() {},
    write(chunk, _encoding, done) {
      if (chunk.length > 0 && String(chunk).endsWith('hello')) {
        client.answered++;
        setImmediate(sendNext);
      }
      done();
    },
  });
  server.emit('connection', socket);

  async function turn(requests) {
    remaining = requests;
    const start = performance.now();
    await new Promise((resolve) => {
      finish = resolve;
      sendNext();
    });
    return ((performance.now() - start) * 1e6) / requests;
  }
  return client;
}

/** The ns per request of a bare server, and how many the meter adds. */
async function compare(build, meter) {
  const [bare, measured] = [connectInMemory(await build({})), connectInMemory(await build(meter))];
  let requests = 50;
  while (measured.answered < WARM_UP_REQUESTS) {
    await measured.turn(requests);
    requests = Math.ceil((TURN_MS * 1e6) / (await bare.turn(requests)));
  }
  const [bareTimes, differences] = [[], []];
  for (const end = performance.now() + MEASURE_MS; performance.now() < end;) {
    // Taking the first turn by lot keeps anything periodic from favouring one side.
    const times = new Map();
    for (const client of Math.random() < 0.5 ? [bare, measured] : [measured, bare]) {
      times.set(client, await client.turn(requests));
      meter.afterTurn?.();
    }
    bareTimes.push(times.get(bare));
    differences.push(times.get(measured) - times.get(bare));
  }
  if (meter.count) assert.equal(await meter.count(), measured.answered);
  return { bare: median(bareTimes), added: median(differences) };
}

function casesOf([name, build]) {
  const added = async (meter) => (await compare(build, meter)).added;
  return Object.entries({
    async [name]() {
      const { bare, added } = await compare(build, {});
      return { bare, 'added by nothing': Math.abs(added) };
    },
    [`${name}: added by statman`]: () => added(statman()),
    [`${name}: added by statman, with breakdown`]: () => added(statmanWithBreakdown()),
    ...forEachPrometheusClient(`${name}: added by a peer`, (client) => added(prometheus(client))),
    [`${name}: added by a peer, OpenTelemetry`]: () => added(openTelemetry()),
  });
}

module.exports = {
  title: 'A hello-world server (ns per request)',
  rounds: 5,
  // Noise moves a difference both ways, so the best round would flatter it.
  ofRounds: median,
  cases: Object.fromEntries(Object.entries(FRAMEWORKS).flatMap(casesOf)),
  targets: Object.keys(FRAMEWORKS).map((name) => ({
    name: `${name}: added by statman / by the cheapest peer`,
    value: (figures) =>
      figures[`${name}: added by statman`] / best(figures, new RegExp(`^${name}: added by a peer`)),
    atMost: 1,
  })),
};
