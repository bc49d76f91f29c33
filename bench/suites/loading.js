const { createRequire } = require('node:module');
const { pathToFileURL } = require('node:url');

// Each package is found by its name, as a user's program finds it, and that is timed too. The SDK
// has its name only inside its own folder.
const requireInSdk = createRequire(require.resolve('../../package.json'));

// Not from lib/measure, which would load some of Node's modules ahead of the packages.
function cpuMillisSince(before) {
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

function millisecondsToLoad(name, load = require) {
  const before = process.cpuUsage();
  load(name);
  return cpuMillisSince(before);
}

async function millisecondsToImport(name, { resolve } = require) {
  // The first import of a process starts Node's loader.
  await import('node:os');
  const before = process.cpuUsage();
  await import(pathToFileURL(resolve(name)));
  return cpuMillisSince(before);
}

const LOADS = {
  core: () => millisecondsToLoad('@statman/sdk/core', requireInSdk),
  OpenTelemetry: () => millisecondsToLoad('@opentelemetry/sdk-metrics'),
  SDK: () => millisecondsToLoad('@statman/sdk', requireInSdk),
  'prom-client': () => millisecondsToLoad('prom-client'),
  'SDK, by import': () => millisecondsToImport('@statman/sdk', requireInSdk),
  'prom-client, by import': () => millisecondsToImport('prom-client'),
};

/** A process loads a module once. Each turn starts two in a row, and so has a ratio of its own. */
function inTurns(turns, ...names) {
  const { execFileSync } = require('node:child_process');
  const { median } = require('../lib/measure');
  const load = (name) => Number(execFileSync(process.execPath, [__filename, name]));
  const times = Array.from({ length: turns }, () => names.map(load));
  const medians = names.map((name, i) => [name, median(times.map((turn) => turn[i]))]);
  const ratio = median(times.map((turn) => turn[0] / turn.at(-1)));
  return { ...Object.fromEntries(medians), ratio };
}

module.exports = {
  title: 'Loading (ms of CPU, in a new process)',
  rounds: 1,
  cases: {
    require: () => inTurns(21, 'SDK', 'prom-client'),
    import: () => inTurns(21, 'SDK, by import', 'prom-client, by import'),
    others: () => inTurns(3, 'core', 'OpenTelemetry'),
  },
  targets: ['require', 'import'].map((how) => ({
    name: `SDK / prom-client, by ${how}`,
    value: (ms) => ms[`${how}: ratio`],
    atMost: 0.5,
  })),
};

if (require.main === module) {
  void Promise.resolve(LOADS[process.argv[2]]()).then((ms) => process.stdout.write(`${ms}`));
}
