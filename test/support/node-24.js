const { spawnSync } = require('node:child_process');
const { existsSync } = require('node:fs');
const { join } = require('node:path');

const FOLDER = join(__dirname, '../../node_modules/.cache/node-24');

/** The path of a Node 24 or later: the one that is running, or else conda-forge's build. */
function findNode24() {
  // The first releases of Node 24 lack it.
  const knowsProxies = process.allowedNodeEnvironmentFlags.has('--use-env-proxy');
  if (parseInt(process.versions.node) >= 24 && knowsProxies) return process.execPath;
  const node = join(FOLDER, 'bin/node');
  if (existsSync(node)) return node;
  const channel = ['--override-channels', '--channel', 'conda-forge'];
  const { error, status, stderr } = spawnSync(
    'micromamba',
    ['create', '--yes', '--quiet', '--prefix', FOLDER, ...channel, 'nodejs=24'],
    { encoding: 'utf8', timeout: 300_000 },
  );
  if (status === 0) return node;
  throw new Error(
    `This needs a recent Node 24. Run it on one, or put micromamba on the PATH to fetch it: ${error?.message ?? stderr}`,
  );
}

module.exports = { findNode24 };
