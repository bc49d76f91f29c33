// One hello-world server of turns.js. Its arguments are a framework and, perhaps, a plug-in.
const { executionAsyncResource } = require('node:async_hooks');
const { subscribe } = require('node:diagnostics_channel');
const { once } = require('node:events');
const { createServer } = require('node:http');

// The parameter has a name that nothing else in the process has. With `id`, Express is a fifteenth
// slower for good in a process that happened to collect garbage twice before its first request, as
// V8 then keeps an alias of that name, which misses its cache at every store.
const ROUTE = '/hello/:greetee';
const BODY = 'Hello World!';

async function listen(listener) {
  const server = createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return server;
}

/** Each gives its server, listening. */
const FRAMEWORKS = {
  Express(plugIn) {
    const app = require('express')();
    plugIn?.(app);
    return listen(app.get(ROUTE, (_request, response) => response.send(BODY)));
  },

  async Fastify(plugIn) {
    const app = require('fastify')();
    await plugIn?.(app);
    await app.get(ROUTE, async () => BODY).listen({ port: 0, host: '127.0.0.1' });
    return app.server;
  },

  'node:http'(plugIn) {
    const hello = (_request, response) => void response.end(BODY);
    return listen(plugIn?.(hello) ?? hello);
  },
};

/** Those of prom-client collect its default metrics, and serve /metrics on the application's port. */
const PLUG_INS = {
  'express-prom-bundle'(app) {
    const promClient = { collectDefaultMetrics: {} };
    app.use(require('express-prom-bundle')({ includeMethod: true, includePath: true, promClient }));
  },

  'fastify-metrics': (app) => app.register(require('fastify-metrics')),

  'prom-client'(listener) {
    const { collectDefaultMetrics, Histogram, register } = require('prom-client');
    collectDefaultMetrics();
    const labelNames = ['method', 'route', 'status'];
    const durations = new Histogram({ name: 'http_duration', help: 'Duration', labelNames });
    return (request, response) => {
      if (request.url === '/metrics') return register.metrics().then((page) => response.end(page));
      const end = durations.startTimer();
      response.on('finish', () => {
        end({ method: request.method, route: ROUTE, status: response.statusCode });
      });
      return listener(request, response);
    };
  },

  /** The least that times Express's routes. It reports to nobody. */
  'a ten-line hook'() {
    const labels = ['method', 'route', 'status'];
    const durations = require('../..').histogram('http.duration', { labels, unit: 's' });
    const startedAt = Symbol('startedAt');
    subscribe('http.server.request.start', ({ response }) => {
      response[startedAt] = performance.now();
    });
    subscribe('http.server.response.finish', ({ request: { method, route }, response }) => {
      const seconds = (performance.now() - response[startedAt]) / 1000;
      durations.with({ method, route: route.path, status: response.statusCode }).record(seconds);
    });
  },
};

async function main(framework, plugIn) {
  // As `start` does; see src/start/next-tick.ts. A bare process that was unlucky would flatter us.
  process.nextTick(() => (globalThis.tick = executionAsyncResource()));
  process.on('disconnect', () => process.exit());
  process.on('message', () => process.send(process.cpuUsage()));
  const server = await FRAMEWORKS[framework](PLUG_INS[plugIn]);
  server.keepAliveTimeout = 0;
  process.send(server.address().port);
}

if (require.main === module) void main(...process.argv.slice(2));

module.exports = { BODY };
