// Usage: npm run soak -- [--seconds 600] [--seed 1]
//
// Loads a cluster with worker threads, series churn, both bridges and every exporter, all on
// loopback, while threads are terminated, processes killed and back ends taken away. Then checks what
// was reported against counts kept without statman.
const { fork } = require('node:child_process');
const { once } = require('node:events');
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { parseArgs } = require('node:util');
const { startBackEnds } = require('./back-ends');
const { randomFrom } = require('./random');
const { judge } = require('./verdict');

const MAX_SECONDS = 3600;
/** How long past its time a run may take to wind down, in ms. */
const GRACE = 45_000;

const { values } = parseArgs({
  options: { seconds: { type: 'string', default: '600' }, seed: { type: 'string', default: '1' } },
});
const [seconds, seed] = [Number(values.seconds), Number(values.seed)];
if (!(seconds >= 10 && seconds <= MAX_SECONDS && Number.isInteger(seed))) {
  console.error(`--seconds is from 10 to ${MAX_SECONDS}, and --seed a whole number`);
  process.exit(2);
}

async function scrapeUntil(end, url) {
  const scrapes = { count: 0, slowest: 0, dips: 0 };
  const totals = new Map();
  for (; performance.now() < end; await sleep(250)) {
    const startedAt = performance.now();
    const page = await (await fetch(`${url}/metrics`)).text();
    await (await fetch(`${url}/api/summary?window=5`)).json();
    scrapes.count++;
    scrapes.slowest = Math.max(scrapes.slowest, performance.now() - startedAt);
    for (const [, series, total] of page.matchAll(/^(soak_(?:prom_|otel_)?ops\S*) (\S+)$/gm)) {
      if (Number(total) < totals.get(series)) scrapes.dips++;
      totals.set(series, Number(total));
    }
  }
  return scrapes;
}

async function main(folder) {
  const backEnds = await startBackEnds();
  const settings = { seconds, seed, folder, ports: backEnds.ports };
  const primary = fork(join(__dirname, 'primary.js'), {
    env: { ...process.env, SOAK: JSON.stringify(settings) },
  });
  // Workers end by themselves when their primary does. This comes before their folder is removed.
  process.prependListener('exit', () => primary.kill('SIGKILL'));
  primary.on('exit', (code) => code === 0 || fail(`the primary ended with ${code}`));
  const exited = once(primary, 'exit');

  const [{ url }] = await once(primary, 'message');
  const end = performance.now() + 1000 * seconds;
  const [scrapes, outages] = await Promise.all([
    scrapeUntil(end, url),
    backEnds.comeAndGoUntil(end, randomFrom(seed)),
  ]);
  primary.send('finish');
  const [observed] = await once(primary, 'message');
  await exited;
  await backEnds.stop();
  return judge({ ...observed, seconds, folder, scrapes, outages, backEnds });
}

function fail(reason) {
  console.error(`FAILED: ${reason}`);
  process.exit(1);
}

const folder = mkdtempSync(join(tmpdir(), 'statman-soak-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 10 }));
setTimeout(() => fail('the run did not end in time'), 1000 * seconds + GRACE).unref();
main(folder).then((checks) => {
  for (const [passed, text] of checks) console.log(`${passed ? 'ok    ' : 'FAILED'} ${text}`);
  process.exitCode = checks.every(([passed]) => passed) ? 0 : 1;
}, fail);
