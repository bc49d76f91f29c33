const { spawnSync } = require('node:child_process');
const { hash } = require('node:crypto');
const { lstatSync, mkdirSync, readdirSync, readFileSync } = require('node:fs');
const { rmSync, statSync, symlinkSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join, relative } = require('node:path');
const { root } = require('./packages');

const IF_PRESENT = { throwIfNoEntry: false };

function modifiedAt(...path) {
  return statSync(join(...path), IF_PRESENT)?.mtimeMs ?? 0;
}

/** Installs a folder's lock file, unless that has been done since it last changed. */
function install(folder, flags = '') {
  const unlock = lock(folder);
  try {
    installIfChanged(folder, flags);
  } finally {
    unlock();
  }
}

/** Waits for a folder's turn, since test files that run side by side may install the same one. */
function lock(folder) {
  const file = join(tmpdir(), `statman-install-${hash('sha1', folder)}.lock`);
  for (;;) {
    try {
      writeFileSync(file, String(process.pid), { flag: 'wx' });
      return () => rmSync(file, { force: true });
    } catch (error) {
      if (error.code !== 'EEXIST') throw error;
    }
    if (isAbandoned(file)) rmSync(file, { force: true });
    else Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200);
  }
}

function isAbandoned(lockFile) {
  try {
    // The file is empty for a moment after it is made.
    const owner = Number(readFileSync(lockFile, 'utf8'));
    if (owner) process.kill(owner, 0);
    return false;
  } catch (error) {
    return error.code === 'ESRCH';
  }
}

function installIfChanged(folder, flags) {
  const installedAt = modifiedAt(folder, 'node_modules', '.package-lock.json');
  if (installedAt >= modifiedAt(folder, 'package-lock.json')) return;
  const verb = installedAt === 0 ? 'ci' : 'install --no-save';
  const command = `npm ${verb} --include=dev --no-audit --no-fund ${flags}`;
  const { status } = spawnSync(command, { cwd: folder, shell: true, stdio: ['ignore', 2, 2] });
  if (status !== 0) throw new Error(`"${command}" failed in ${folder}`);
}

/**
 * Installs `tools`, and links its packages and their commands into the root's node_modules, where
 * every test and example finds them. `npm install` at the root takes the links away again. It would
 * also delete a package that a link leads to, so it is each package's contents that are linked.
 */
function installTools() {
  const tools = join(root, 'tools');
  install(tools, '--ignore-scripts');
  const { dependencies } = require(join(tools, 'package.json'));
  for (const name of [...Object.keys(dependencies), '.bin']) {
    const [from, to] = [root, tools].map((folder) => join(folder, 'node_modules', name));
    const isRootsOwn = lstatSync(join(from, 'package.json'), IF_PRESENT)?.isFile();
    if (!isRootsOwn) linkContents(from, to);
  }
}

function linkContents(from, to) {
  mkdirSync(from, { recursive: true });
  for (const name of readdirSync(to)) {
    if (name === 'node_modules' || lstatSync(join(from, name), IF_PRESENT)) continue;
    symlinkSync(relative(from, join(to, name)), join(from, name));
  }
}

module.exports = { install, installTools };
