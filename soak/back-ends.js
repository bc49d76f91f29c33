// Stand-ins for the exporters' back ends, which can go away and come back on the same ports.
const { createSocket } = require('node:dgram');
const { once } = require('node:events');
const http = require('node:http');
const net = require('node:net');
const { buffer } = require('node:stream/consumers');
const { setTimeout: sleep } = require('node:timers/promises');

const NAMES = ['otlp', 'new-relic', 'stathat', 'graphite', 'statsd', 'dogstatsd'];
/** Below the ports that systems hand out, so that no other socket is given one during an outage. */
const FIRST_PORT = 21_000;
const LAST_PORT = 21_999;

async function listen(server, port) {
  await once((server.listen ?? server.bind).call(server, port, '127.0.0.1'), 'listening');
}

async function listenOnFreePort(server) {
  for (let port = FIRST_PORT; ; port++) {
    try {
      await listen(server, port);
      return port;
    } catch (error) {
      if (error.code !== 'EADDRINUSE' || port === LAST_PORT) throw error;
    }
  }
}

async function startBackEnds() {
  const ports = {};
  const heardSinceReturn = new Set();
  const state = { hangs: false, otlpTotals: new Map() };

  async function takePost(request, response) {
    if (state.hangs) return;
    const body = await buffer(request);
    heardSinceReturn.add(request.url.slice(1));
    if (request.url === '/otlp' && request.headers['content-type'] === 'application/json') {
      const { metrics } = JSON.parse(body).resourceMetrics[0].scopeMetrics[0];
      const points = metrics.find(({ name }) => name === 'soak.ops')?.sum.dataPoints;
      for (const { attributes, asDouble, asInt } of points ?? []) {
        state.otlpTotals.set(JSON.stringify(attributes), Number(asDouble ?? asInt));
      }
    }
    response.writeHead(request.url === '/new-relic' ? 202 : 200).end();
  }

  async function open() {
    heardSinceReturn.clear();
    const sockets = new Set();
    const servers = {
      http: http.createServer((request, response) =>
        takePost(request, response).catch(() => response.destroy()),
      ),
      graphite: net.createServer((socket) =>
        socket.on('data', () => heardSinceReturn.add('graphite')),
      ),
      statsd: createSocket('udp4', () => heardSinceReturn.add('statsd')),
      dogstatsd: createSocket('udp4', () => heardSinceReturn.add('dogstatsd')),
    };
    for (const [name, server] of Object.entries(servers)) {
      server.on('connection', (socket) => sockets.add(socket.on('error', () => {})));
      if (name in ports) await listen(server, ports[name]);
      else ports[name] = await listenOnFreePort(server);
    }
    return async () => {
      const closed = Object.values(servers).map(
        (server) => new Promise((done) => server.close(done)),
      );
      for (const socket of sockets) socket.destroy();
      await Promise.all(closed);
    };
  }

  let close = await open();
  return {
    ports,
    state,
    silent: () => NAMES.filter((name) => !heardSinceReturn.has(name)),
    stop: () => close(),
    /** In each outage the HTTP back ends first stop answering, and then all refuse connections. */
    async comeAndGoUntil(end, random) {
      let outages = 0;
      for (; end - performance.now() > 8000; outages++) {
        await sleep(random(1000, Math.min(15_000, end - performance.now() - 6000)));
        state.hangs = true;
        await sleep(random(0, 1500));
        await close();
        state.hangs = false;
        await sleep(random(200, 2500));
        close = await open();
      }
      return outages;
    },
  };
}

module.exports = { startBackEnds };
