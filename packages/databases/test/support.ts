import { setTimeout as sleep } from 'node:timers/promises';
import { snapshot } from '@statman/core';
import { AttachmentReader } from '@statman/core/internal/reading';

export async function until(condition: () => unknown) {
  for (const end = Date.now() + 30_000; !(await condition()); await sleep(20)) {
    if (Date.now() > end) throw new Error(`Still false: ${condition}`);
  }
}

/** A metric's series that are not 0, by the values of some labels. A histogram gives its count. */
export function table(key: string, ...names: string[]): Record<string, number> {
  const result = {};
  for (const metric of snapshot()) {
    const amount = metric.type === 'histogram' ? metric.value.count : metric.value;
    if (metric.key !== key || amount === 0) continue;
    const name = names.flatMap((name) => metric.labels[name] ?? []).join(' ');
    result[name] = (result[name] ?? 0) + amount;
  }
  return result;
}

export const DURATION = 'db.client.operation.duration';
export const POOL = 'db.client.connection.pool.name';

export const queries = () => table(DURATION, 'db.query.summary', 'error.type');
export const commands = () => table(DURATION, 'db.operation.name', 'error.type');
export const errors = () => table('statman.errors', 'source', 'type');
export const hung = () => table('statman.running.calls', 'source');

/** The levels and counts of all pools together. */
export const pools = () => ({
  ...table('db.client.connection.count', 'db.client.connection.state'),
  ...Object.fromEntries(
    ['limit', 'pending_requests', 'wait_time', 'timeouts'].flatMap((name) =>
      Object.values(table(`db.client.connection.${name}`)).map((amount) => [name, amount]),
    ),
  ),
});

/** Gives a function for the samples of errors from now on. */
export function watchSamples() {
  const reader = new AttachmentReader();
  reader.read();
  return () => reader.read().map(({ body }) => JSON.parse(body));
}
