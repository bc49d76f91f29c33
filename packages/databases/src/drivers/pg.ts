import { now } from '@statman/core/internal';
import { endingBefore, Operation } from '../call';
import { takerOf } from '../holds';
import { attempt, overhear, type Driver, type Method } from '../patch';
import { addMeter, knownMeter, Wait, type PoolLevels } from '../pool';
import { serverAt, type Server } from '../server';
import { sqlStatement } from '../statement';
import { isForOwnUse, ownUse } from './own-use';

interface Client {
  readonly host: string;
  readonly port: number;
  readonly database: string | undefined;
}

/** A query's settings, or an object that submits itself: a `Query`, a cursor or a stream. */
interface Query {
  readonly text?: unknown;
  readonly name?: unknown;
  readonly callback?: unknown;
  readonly submit?: unknown;
  readonly handleError?: unknown;
  readonly handleReadyForQuery?: unknown;
  readonly cursor?: Query;
  readonly _canceledDueToError?: unknown;
}

interface Pool {
  readonly connect: unknown;
  readonly options: { readonly max: number };
  readonly totalCount: number;
  readonly idleCount: number;
  readonly ending: boolean;
  readonly ended: boolean;
  readonly _clients: readonly Client[];
}

export const pg: Driver = {
  name: 'pg',
  package: 'pg',
  majors: [8],
  entry: /^(.*[\\/]pg[^\\/]*)[\\/]lib[\\/]index\.js$/,
  sign: ['Client was passed a null', 'or undefined query'],
  rivals: ['@opentelemetry/instrumentation-pg', '@opentelemetry/instrumentation-knex'],
  seams: ({ Client, Pool }: Record<'Client' | 'Pool', { prototype: object }>) => [
    [Client.prototype, 'query', query],
    [Pool.prototype, 'query', ownUse],
    [Pool.prototype, 'connect', connect],
    [Pool.prototype, '_release', release, 'always'],
  ],
};

function serverOf({ host, port, database }: Client): Server {
  return serverAt('postgresql', host, port, database);
}

function query(original: Method, client: Client, args: unknown[]): unknown {
  const config = args[0] as Query | string | null | undefined;
  const operation = config == null ? undefined : attempt(() => begin(client, config));
  if (!operation) return original.apply(client, args);
  const settings = typeof config === 'string' ? undefined : config!;
  if (typeof settings?.submit === 'function') {
    followSubmittable(settings, operation);
    return operation.start(original, client, args);
  }
  const at = args[2] ? 2 : 1;
  if (typeof args[at] === 'function') {
    args[at] = endingBefore(args[at], operation);
  } else if (typeof settings?.callback === 'function') {
    const callback = { value: endingBefore(settings.callback, operation), writable: true };
    const members = { ...Object.getOwnPropertyDescriptors(settings), callback };
    args[0] = Object.create(Object.getPrototypeOf(settings) as object, members);
  }
  const promise = operation.start(original, client, args);
  return promise && operation.endWith(promise);
}

function begin(client: Client, config: Query | string): Operation | undefined {
  if (typeof config === 'string') {
    return new Operation(serverOf(client), sqlStatement('postgresql', config));
  }
  if (config.submit && !(config.handleError && config.handleReadyForQuery)) return undefined;
  const { text, name } = config.cursor ?? config;
  return new Operation(serverOf(client), sqlStatement('postgresql', text, name));
}

/** A listener for `error` would keep it from being thrown, and a cursor does not always emit it. */
function followSubmittable(submittable: Query, operation: Operation): void {
  const end = (error: unknown): void => {
    for (const undo of undoings.splice(0)) undo();
    operation.end(error);
  };
  const undoings = [
    overhear(submittable, 'handleError', end),
    overhear(submittable, 'handleReadyForQuery', () => end(submittable._canceledDueToError)),
  ];
}

function connect(original: Method, pool: Pool, args: unknown[]): unknown {
  const startedAt = now();
  const isOwn = isForOwnUse(pool);
  if (pool.ending) return original.apply(pool, args);
  // Only a client knows the server, and the pool makes its first during this call.
  let wait: Wait | undefined = undefined;
  if (typeof args[0] === 'function') {
    args[0] = endingBefore(args[0], { end: (error, client) => wait?.end(error, client) });
  }
  const promise = original.apply(pool, args);
  const meter =
    knownMeter(pool) ?? addMeter(pool, () => pool._clients[0] && serverOf(pool._clients[0]), read);
  if (!meter) return promise;
  wait = new Wait(meter, isOwn ? undefined : takerOf(pool.connect), startedAt);
  return promise && wait.endWith(promise);
}

function release(original: Method, pool: Pool, args: unknown[]): unknown {
  knownMeter(pool)?.holds.delete(args[0]);
  return original.apply(pool, args);
}

function read({ ended, idleCount, totalCount, options }: Pool): PoolLevels | undefined {
  return ended ? undefined : { idle: idleCount, used: totalCount - idleCount, limit: options.max };
}
