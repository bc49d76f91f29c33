import type { Labels, SeriesName } from '@statman/core';

// What the dashboard knows of the names that @statman/databases and the span bridge record under.

export const QUERIES = 'db.client.operation.duration';
export const RPC_CALLS = 'rpc.client.call.duration';
export const BROKER_CALLS = 'messaging.client.operation.duration';
export const POOL_WAITS = 'db.client.connection.wait_time';
export const POOL = 'db.client.connection.pool.name';
export const DATABASE_SYSTEM = 'db.system.name';

const [SUMMARY, OPERATION] = ['db.query.summary', 'db.operation.name'];
const DESTINATION = 'messaging.destination.name';

interface CallKind {
  /** The first words of its sources and segments. The values of `labels` follow. */
  readonly badge: string;
  readonly labels: readonly string[];
  /** The service does this work, and does not wait for it. */
  readonly isOwnWork?: boolean;
}

const KINDS = new Map<string, CallKind>([
  [QUERIES, { badge: 'DB', labels: [DATABASE_SYSTEM, SUMMARY, OPERATION] }],
  [POOL_WAITS, { badge: 'POOL', labels: [POOL] }],
  [RPC_CALLS, { badge: 'RPC client', labels: ['rpc.method'] }],
  [BROKER_CALLS, { badge: 'Broker', labels: ['messaging.operation.name', DESTINATION] }],
  ['rpc.server.call.duration', { badge: 'RPC server', labels: ['rpc.method'], isOwnWork: true }],
  ['messaging.process.duration', { badge: 'Consumer', labels: [DESTINATION], isOwnWork: true }],
  [
    'graphql.server.operation.duration',
    {
      badge: 'GraphQL',
      labels: ['graphql.operation.type', 'graphql.operation.name'],
      isOwnWork: true,
    },
  ],
]);

export function callKindOf({ type, key }: Pick<SeriesName, 'type' | 'key'>): CallKind | undefined {
  return type === 'histogram' ? KINDS.get(key) : undefined;
}

/** Such as `DB` and `postgresql SELECT orders`; `undefined` if the labels name no one kind of call. */
export function callName(subject: SeriesName): { badge: string; name: string } | undefined {
  const kind = callKindOf(subject);
  const { labels } = subject;
  const isNamed = (name: string) => name !== DATABASE_SYSTEM && labels[name] !== undefined;
  if (!kind?.labels.some(isNamed)) return undefined;
  // A summary has the operation in it.
  const words = kind.labels.map((name) =>
    name === OPERATION && labels[SUMMARY] ? '' : labels[name],
  );
  return { badge: kind.badge, name: words.filter(Boolean).join(' ') };
}

/** A label that a series lacks is empty, which as a filter means the same. */
export function pickLabels(labels: Labels, names: readonly string[]): Labels {
  return Object.fromEntries(names.map((name) => [name, labels[name] ?? '']));
}
