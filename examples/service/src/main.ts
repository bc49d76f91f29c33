import type { AddressInfo } from 'node:net';
import { parseArgs } from 'node:util';
import { addCounter, addGauge, start, type Statman } from '@statman/sdk';
import { generateLoad } from './load';
import { Receipts } from './receipts';
import { serve } from './server';
import { Database, Orders } from './shop';
import { metricsTable } from './table';

const WINDOW_SECONDS = 10;
/** The shop's own metrics and its requests. The dashboard has the rest. */
const SHOWN = /^(orders?|signer|db|receipts)\.|^http\.server\.request\.duration$/i;
const USAGE = 'Usage: npm start -- [--seconds <how long to run>] [--port <for the dashboard>]';

function readFlags(): { seconds: number | undefined; port: number } {
  try {
    const { values } = parseArgs({
      options: { seconds: { type: 'string' }, port: { type: 'string' } },
    });
    const seconds = values.seconds === undefined ? undefined : Number(values.seconds);
    const port = Number(values.port ?? 0);
    if ((seconds ?? 1) > 0 && (seconds ?? 1) < 2e6 && Number.isInteger(port))
      return { seconds, port };
  } catch {
    // An unknown flag gets the same answer as a bad value.
  }
  console.error(USAGE);
  return process.exit(2);
}

function show(statman: Statman, heading: string): void {
  const table = metricsTable(statman.aggregator.mergedWindow(WINDOW_SECONDS, { key: SHOWN }));
  if (process.stdout.isTTY) console.clear();
  console.log(`${heading}\n\n${table}\n`);
}

async function main(): Promise<void> {
  const { seconds, port } = readFlags();
  const statman = await start({ dashboard: { port }, profile: true });

  const database = new Database();
  const receipts = new Receipts();
  const server = await serve(new Orders(database, receipts));
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

  addGauge(() => ({ 'orders.stored': database.size, 'receipts.queue': receipts.queueLength }), 500);
  // Stateful: the database only knows its total, and a counter wants what was added.
  addCounter((previous?: number) => {
    const total = database.inserted;
    return { state: total, samples: { 'db.rows.inserted': total - (previous ?? 0) } };
  }, 500);

  const heading = `Dashboard: ${statman.url ?? ''}   Service: ${url}/orders`;
  console.log(heading);
  const painter = setInterval(() => show(statman, heading), 1000);

  const end = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => end.abort());
  if (seconds !== undefined) setTimeout(() => end.abort(), 1000 * seconds).unref();
  await generateLoad(url, end.signal);

  clearInterval(painter);
  server.close();
  await receipts.stop();
  await statman.flush();
  show(statman, heading);
  await statman.stop();
}

main().catch((error: unknown) => {
  console.error(error instanceof Error ? error.message : error);
  process.exit(1);
});
