// Records until it is terminated, and keeps its own count of that.
const { setTimeout: sleep } = require('node:timers/promises');
const { parentPort, workerData } = require('node:worker_threads');
const { counter, gauge, histogram } = require('@statman/core');
const { BATCH, BEGUN, FINISHED, writeCeiling } = require('./ledger');

const { life, position, folder, cells } = workerData;

async function main() {
  parentPort.postMessage('starting');
  const ops = counter('soak.ops', { labels: ['life'] }).with({ life });
  const sizes = histogram('soak.sizes', { labels: ['life'] }).with({ life });
  const tenants = histogram('soak.tenants', { labels: ['life', 'tenant'], expireAfter: 3000 });
  const lag = gauge('soak.lag', { labels: ['tenant'], expireAfter: 1000 });
  for (;;) {
    writeCeiling(folder, life, position, cells[BEGUN] + BATCH);
    // A series that only this thread writes: most are removed at once, and the rest expire.
    const tenant = `${position}-${cells[BEGUN]}`;
    const ofTenant = tenants.with({ life, tenant });
    for (let i = 0; i < BATCH; i++) {
      cells[BEGUN]++;
      ops.inc();
      sizes.record(1 + (i % 997) / 7);
      ofTenant.record(i % 3);
      cells[FINISHED]++;
    }
    if (Math.floor(cells[BEGUN] / BATCH) % 4 !== 0) ofTenant.remove();
    else lag.with({ tenant }).set(1);
    await sleep(25);
  }
}

void main();
