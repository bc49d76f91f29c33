// All that statman can run beside a service. What it talks to is in another process.
const { fork } = require('node:child_process');
const { once } = require('node:events');
const { createServer, get } = require('node:http');

const EXPORT_INTERVAL = 10_000;

/** Starts the outside world, and gives its process and the ports of its stand-ins. */
async function startOutside() {
  const outside = fork(__filename, { execArgv: [] });
  const [ports] = await once(outside, 'message');
  return { outside, ports };
}

/** Runtime metrics, the aggregator, an open page, a push, six exporters and the request breakdown. */
async function switchEverythingOn() {
  const { instrumentHttp, start } = require('../..');
  const { everyExporter } = require('../../soak/exporters');
  const { outside, ports } = await startOutside();
  const statman = await start({
    dashboard: { port: 0 },
    push: { url: `http://127.0.0.1:${ports.http}` },
    exporters: everyExporter(ports, { interval: EXPORT_INTERVAL }),
  });
  const server = createServer((_request, response) => response.end());
  instrumentHttp(server, { breakdown: true });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  outside.send({ page: statman.url, service: `http://127.0.0.1:${server.address().port}` });
  await once(outside, 'message');
  await statman.flush();
  return statman;
}

async function beOutside() {
  process.on('disconnect', () => process.exit());
  const { ports } = await require('../../soak/back-ends').startBackEnds();
  process.send(ports);
  const [{ page, service }] = await once(process, 'message');
  // Node's AsyncLocalStorage, and so the breakdown, costs nothing before its first request.
  await fetch(service);
  get(`${page}/api/stream?view=overview`, (stream) => {
    stream.on('error', () => process.exit()).resume();
    process.send('watching');
  });
}

if (require.main === module) void beOutside();

module.exports = { startOutside, switchEverythingOn };
