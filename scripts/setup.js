// Makes a checkout ready to run: installs what is missing or out of date, then builds.
// Arguments name further folders with a lock file of their own, such as `bench`.
const { spawnSync } = require('node:child_process');
const { statSync } = require('node:fs');
const { join } = require('node:path');

const root = join(__dirname, '..');

function npm(command, cwd) {
  const { status } = spawnSync(`npm ${command}`, { cwd, shell: true, stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

function modifiedAt(...path) {
  return statSync(join(...path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
}

function isInstalled(folder) {
  return (
    modifiedAt(folder, 'node_modules', '.package-lock.json') >=
    modifiedAt(folder, 'package-lock.json')
  );
}

// Installing builds too, through the `prepare` script.
npm(isInstalled(root) ? 'run --silent build' : 'ci --include=dev', root);
for (const name of process.argv.slice(2)) {
  if (!isInstalled(join(root, name))) npm('ci', join(root, name));
}
