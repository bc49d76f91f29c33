// Debian's database servers on loopback, for tests and the benchmark. Each has a folder of its own.
const { execFile, execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } = require('node:fs');
const { createServer } = require('node:net');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { promisify } = require('node:util');

const POSTGRESQL = '/usr/lib/postgresql';
const isRoot = process.getuid() === 0;

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** Gives `{ port, folder, start, kill, stop }` once the server has printed `ready`. */
async function run({ program, args, ready, prepare, user, signal = 'SIGKILL' }) {
  const port = await freePort();
  const folder = mkdtempSync(join(tmpdir(), 'statman-database-'));
  if (user) chownSync(folder, user.uid, user.gid);
  // An ordinary user's PATH lacks /usr/sbin.
  const options = { cwd: folder, env: { PATH: `${process.env.PATH}:/usr/sbin` }, ...user };
  await prepare?.(options);
  let child;
  const start = () =>
    new Promise((resolve, reject) => {
      let output = '';
      const read = (text) => ready.test((output = output.slice(-4000) + text)) && resolve();
      child = spawn(program, args(port, folder).split(' '), options);
      child.stdout.on('data', read);
      child.stderr.on('data', read);
      child.on('error', reject).on('close', () => reject(new Error(`${program}: ${output}`)));
    });
  const kill = async () => child.kill(signal) && once(child, 'close');
  const stop = () => kill().then(() => rmSync(folder, { recursive: true }));
  await start();
  return { port, folder, start, kill, stop };
}

/** It lets in the user `postgres`, and refuses to run as root. */
function startPostgres() {
  if (!existsSync(POSTGRESQL)) throw new Error('install the Debian package postgresql');
  const bin = join(POSTGRESQL, readdirSync(POSTGRESQL).at(-1), 'bin');
  const idOf = (flag) => Number(execFileSync('id', [flag, 'postgres']));
  const settings = '-D data --username=postgres --auth=trust --no-sync'.split(' ');
  return run({
    program: join(bin, 'postgres'),
    args: (port, folder) => `-D data -F -h 127.0.0.1 -p ${port} -k ${folder}`,
    ready: /ready to accept connections/,
    prepare: (options) => promisify(execFile)(join(bin, 'initdb'), settings, options),
    user: isRoot ? { uid: idOf('-u'), gid: idOf('-g') } : undefined,
    // As abrupt as a crash, but it takes its children with it.
    signal: 'SIGQUIT',
  });
}

/** It lets in any user, and has no database. */
function startMariadb() {
  return run({
    program: 'mariadbd',
    args: (port, folder) =>
      `--no-defaults --datadir=${folder} --socket=${folder}/socket --bind-address=127.0.0.1 --port=${port} --skip-grant-tables --innodb-log-file-size=4M --innodb-buffer-pool-size=16M${isRoot ? ' --user=root' : ''}`,
    ready: /ready for connections/,
  });
}

async function startRedis({ inCluster = false } = {}) {
  const busPort = await freePort();
  const cluster = inCluster ? ` --cluster-enabled yes --cluster-port ${busPort}` : '';
  const server = await run({
    program: 'redis-server',
    args: (port, folder) =>
      `--bind 127.0.0.1 --port ${port} --unixsocket ${folder}/socket${cluster}`,
    ready: /Ready to accept connections/,
  });
  return { ...server, busPort };
}

module.exports = { freePort, startMariadb, startPostgres, startRedis };
