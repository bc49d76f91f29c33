import { setTimeout as sleep } from 'node:timers/promises';

const CUSTOMERS = 8;
/** In ms. The pause swells and shrinks, so that the charts have something to show. */
const MEAN_PAUSE = 50;
const TIDE = 40_000;

async function visit(url: string): Promise<void> {
  const call = async (path: string, method = 'GET'): Promise<string> =>
    (await fetch(url + path, { method })).text();
  const dice = Math.random();
  if (dice < 0.5) await call('/orders');
  else if (dice < 0.51) await call('/orders?items=0', 'POST');
  else {
    const items = 1 + Math.floor(8 * Math.random() ** 2);
    const order = await call(`/orders?items=${items}`, 'POST');
    if (order !== '') await call(`/orders/${(JSON.parse(order) as { id: number }).id}`);
  }
}

/** A few customers who visit the shop until `signal` aborts. */
export async function generateLoad(url: string, signal: AbortSignal): Promise<void> {
  async function customer(): Promise<void> {
    while (!signal.aborted) {
      await visit(url);
      const tide = 1 + 0.6 * Math.sin((2 * Math.PI * performance.now()) / TIDE);
      await sleep(2 * MEAN_PAUSE * tide * Math.random());
    }
  }
  await Promise.all(Array.from({ length: CUSTOMERS }, customer));
}
