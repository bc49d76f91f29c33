import type { Aggregator } from '@statman/aggregator';
import { runAtOnce } from '@statman/core/internal/reading';
import { CallTree, packing } from '@statman/delivery';
import { encodeWithSamples } from '../scripts/samples';
import { report } from './support';

const FILES = { emit: 'node:events', route: 'node_modules/router/index.js' };

const siteOf = (name: string) => [name, FILES[name] ?? 'src/shop.ts', name.length] as const;

/** The body of a profile, from amounts by stack, such as `{ 'emit route list': 5 }`. */
export function profileOf(stacks: Record<string, number>, head = {}) {
  const tree = new CallTree();
  for (const [stack, amount] of Object.entries(stacks)) {
    const node = stack
      .split(' ')
      .reduce((at, name) => tree.child(at, tree.numberOf(siteOf(name))), 0);
    tree.selves[node] += amount;
  }
  return {
    v: 1,
    thread: 'main',
    id: 'a',
    duration: 10_000,
    ...runAtOnce(packing(tree, Infinity)),
    ...head,
  };
}

export function stallOf(stack: string, duration: number, ago = duration) {
  const sites = stack.split(' ').map(siteOf).reverse();
  return { v: 1, thread: 'main', ago, duration, inStack: duration, inGc: 0, stack: sites };
}

export function send(
  aggregator: Aggregator,
  kind: string,
  bodies: unknown[],
  node = 'a',
  service?: string,
) {
  // After a report that was lost, an aggregator takes the next to be of any later time.
  report(node, []);
  for (const message of encodeWithSamples({ ...report(node, []), service }, bodies, kind))
    aggregator.ingest(message);
}
