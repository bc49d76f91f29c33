import cluster, { type Address } from 'node:cluster';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { start, type Statman } from '@statman/sdk';
import { percentileTable } from './report';
import { runWorker } from './worker';

const CLIENTS = 6;
const SECONDS_PER_ACT = 3;

/** Gives the port, once the worker listens. */
async function fork(name: string, slowness: number): Promise<number> {
  const worker = cluster.fork({ STATMAN_NODE: name, SLOWNESS: slowness });
  const [{ port }] = (await once(worker, 'listening')) as [Address];
  return port;
}

/** Sends requests for a few seconds, and shows the percentiles every second. */
async function act(statman: Statman, port: number): Promise<void> {
  const end = performance.now() + 1000 * SECONDS_PER_ACT;
  async function client(): Promise<void> {
    while (performance.now() < end) await (await fetch(`http://127.0.0.1:${port}`)).text();
  }
  const load = Promise.all(Array.from({ length: CLIENTS }, client));
  for (let second = 0; second < SECONDS_PER_ACT; second++) {
    await sleep(1000);
    console.log(`\n${percentileTable(statman.aggregator)}`);
  }
  await load;
}

async function runPrimary(statman: Statman): Promise<void> {
  console.log(`Dashboard: ${statman.url ?? ''}`);
  const [port] = await Promise.all([fork('web-1', 1), fork('web-2', 1), fork('web-3', 5)]);
  await act(statman, port);

  console.log('\nKilling web-3, the slow one, and starting web-4');
  const slow = cluster.workers![3]!;
  slow.process.kill('SIGKILL');
  await Promise.all([once(slow, 'exit'), fork('web-4', 1)]);
  await act(statman, port);

  await new Promise<void>((resolve) => cluster.disconnect(resolve));
  console.log(
    `\nAll have ended, and their calls still count\n${percentileTable(statman.aggregator)}`,
  );
}

// The same call in every process: workers report to the primary, which serves the dashboard.
void start({ dashboard: { port: 0 } }).then(async (statman) => {
  if (cluster.isPrimary) await runPrimary(statman);
  else runWorker(Number(process.env.SLOWNESS));
});
