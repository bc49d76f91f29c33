// Compares the CPU time that several hello-world servers take for the same requests.
//
// Separate runs differ by more than what is to be measured. So the servers, each a process on
// Node 24, are pinned to one core, and this process loads them from another, in short turns: a noisy
// moment falls on all alike. A server's time is that of all its threads, between its turns too. So
// what it does by the clock, such as a scrape, weighs as it does in a server that is busy for that
// share of the time, and figures compare only between runs with as many servers.
const assert = require('node:assert');
const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const { Agent, get } = require('node:http');
const { connect } = require('node:net');
const { join, resolve } = require('node:path');
const { text } = require('node:stream/consumers');
const { createGunzip } = require('node:zlib');
const { freePort } = require('../../test/support/databases');
const { findNode24 } = require('../../test/support/node-24');
const { BODY } = require('./hello');

const REQUEST = Buffer.from('GET /hello/42 HTTP/1.1\r\nHost: bench\r\n\r\n');
const CONNECTIONS = 10;
const REQUESTS_PER_TURN = 400;
const SCRAPE_INTERVAL = 5000;
/** As Prometheus asks. */
const SCRAPE = {
  agent: new Agent({ keepAlive: true }),
  headers: {
    accept: 'application/openmetrics-text;version=1.0.0,text/plain;version=0.0.4;q=0.5,*/*;q=0.1',
    'accept-encoding': 'gzip',
  },
};
const WARM_UP_MS = 30_000;
const MEASURED_MS = 25_000;

/** The set-up with `@statman/sdk/register` of a built checkout. */
function registered({ root = join(__dirname, '../..'), env } = {}) {
  return { flags: ['--import', resolve(root, 'dist/register.js')], env, scrapedOn: 'its own port' };
}

/** Pins this process to a core, and gives the command that runs a program on another. */
function divideCores() {
  const taskset = (...args) => String(execFileSync('taskset', ['-acp', ...args]));
  try {
    // Its own list is one core after the first call.
    const cores = taskset(`${process.ppid}`).match(/: .*/)[0].match(/\d+/g);
    assert(cores.length > 1, 'there is one core');
    taskset(cores[0], `${process.pid}`);
    return ['taskset', '-c', cores.at(-1)];
  } catch (error) {
    console.error(`The figures are less steady, as nothing is pinned: ${error.message}`);
    return [];
  }
}

/** Gives a function that sends so many requests, one after the other. */
function openConnection(port) {
  let remaining, done;
  const callback = (length, buffer) => {
    if (buffer.latin1Slice(Math.max(0, length - BODY.length), length) !== BODY) return;
    if (--remaining > 0) socket.write(REQUEST);
    else done();
  };
  const onread = { buffer: Buffer.alloc(4096), callback };
  const socket = connect({ port, host: '127.0.0.1', onread }).unref();
  return (requests) =>
    new Promise((resolve) => {
      [remaining, done] = [requests, resolve];
      socket.write(REQUEST);
    });
}

async function answerOf(child) {
  const [answer] = await once(child, 'message');
  return answer;
}

async function startServer(node, framework, { flags = [], plugIn = '', env, scrapedOn }) {
  const ownPort = scrapedOn === 'its own port' ? await freePort() : undefined;
  const [command, ...args] = [...node, ...flags, require.resolve('./hello'), framework, plugIn];
  const child = spawn(command, args, {
    env: {
      PATH: process.env.PATH,
      NODE_ENV: 'production',
      STATMAN_PROMETHEUS_PORT: ownPort,
      ...env,
    },
    stdio: ['ignore', 2, 2, 'ipc'],
  });
  child.on('exit', (code) =>
    assert(child.killed, `a server ended with ${code}: ${args.join(' ')}`),
  );
  const port = await answerOf(child);
  const connections = Array.from({ length: CONNECTIONS }, () => openConnection(port));
  return { child, connections, inTurns: 0, scrapePort: scrapedOn && (ownPort ?? port) };
}

async function scrape({ scrapePort }) {
  const request = get(`http://127.0.0.1:${scrapePort}/metrics`, SCRAPE);
  const [page] = await once(request, 'response');
  assert.equal(page.statusCode, 200);
  return text(page.headers['content-encoding'] ? page.pipe(createGunzip()) : page);
}

function plainTurn({ connections }) {
  return Promise.all(connections.map((send) => send(REQUESTS_PER_TURN / CONNECTIONS)));
}

async function timedTurn(server) {
  const before = await cpuMicroseconds(server);
  await plainTurn(server);
  server.inTurns += (await cpuMicroseconds(server)) - before;
}

/** Gives the requests that each server has answered. */
async function takeTurns(servers, milliseconds, turn) {
  const start = performance.now();
  let requests = 0;
  for (let end = SCRAPE_INTERVAL; end <= milliseconds; end += SCRAPE_INTERVAL) {
    for (const server of servers) if (server.scrapePort) await scrape(server);
    for (; performance.now() < start + end; requests += REQUESTS_PER_TURN) {
      // In an order drawn by lot, so that none always follows the same other.
      const waiting = [...servers];
      while (waiting.length > 0) {
        await turn(waiting.splice(Math.floor(Math.random() * waiting.length), 1)[0]);
      }
    }
  }
  return requests;
}

async function cpuMicroseconds({ child }) {
  child.send('');
  const { user, system } = await answerOf(child);
  return user + system;
}

/**
 * A set-up is `{ flags, plugIn, env, scrapedOn }`, all optional. Gives the percentage of CPU time
 * that each adds to the first, and what the first did. The second should be the same as the first,
 * so that the method's error shows. With `isAlwaysBusy` only a server's own turns count, as if it had
 * the core to itself.
 */
async function compareServers(framework, setUps, { measuredMs = MEASURED_MS, isAlwaysBusy } = {}) {
  const node = findNode24();
  const command = [...divideCores(), node];
  const servers = [];
  for (const setUp of Object.values(setUps)) {
    servers.push(await startServer(command, framework, setUp));
  }

  const turn = isAlwaysBusy ? timedTurn : plainTurn;
  const timeOf = isAlwaysBusy ? (server) => server.inTurns : cpuMicroseconds;
  const earlier = await takeTurns(servers, WARM_UP_MS, turn);
  const before = await Promise.all(servers.map(timeOf));
  const requests = await takeTurns(servers, measuredMs, turn);
  const after = await Promise.all(servers.map(timeOf));

  // A plain server has no routes.
  const route = framework === 'node:http' ? '' : '"/hello/.*';
  const count = new RegExp(`_count\\{.*${route}\\} ${earlier + requests}$`, 'm');
  for (const server of servers) {
    assert(!server.scrapePort || count.test(await scrape(server)), `a page lacks ${count}`);
    server.child.kill('SIGKILL');
  }
  const [first, ...others] = after.map((time, i) => time - before[i]);
  const names = Object.keys(setUps).slice(1);
  return {
    'requests a second to each server': (1000 * requests) / measuredMs,
    'µs a request, without': first / requests,
    ...Object.fromEntries(
      others.map((time, i) => [`% added by ${names[i]}`, 100 * (time / first - 1)]),
    ),
  };
}

module.exports = { compareServers, registered };
