import { environmentVariable } from '@statman/core/internal';
import { takerOf, type Taker } from '../holds';
import { attempt, overhear, wrapAll, type Driver, type Method } from '../patch';
import { addMeter, knownMeter, Wait, type PoolLevels } from '../pool';
import { serverAt, type Server } from '../server';

// Knex's queries go through pg or mysql2, but it has a pool of its own, from tarn.

interface Pool {
  readonly max: number;
  readonly destroyed?: boolean;
  numFree(): number;
  numUsed(): number;
}

interface Settings {
  readonly host?: string;
  readonly port?: number | string;
  readonly socketPath?: string;
  readonly database?: string;
  readonly user?: string;
  readonly connectionString?: string;
  readonly uri?: string;
}

interface Client {
  readonly acquireConnection: unknown;
  readonly transaction: unknown;
  readonly driverName: string;
  readonly pool: Pool | undefined;
  /** Where a function gives them, there are none until the first connection. */
  readonly connectionSettings: Settings | undefined;
}

export const knex: Driver = {
  name: 'knex',
  package: 'knex',
  majors: [2, 3],
  entry: /^(.*[\\/]knex[^\\/]*)[\\/]knex\.js$/,
  sign: ['Knex: Timeout acquiring a connection.', 'The pool is probably full'],
  rivals: [],
  seams: ({ Client }: { Client: { prototype: object } }) => [
    [Client.prototype, 'initializePool', initializePool],
    [Client.prototype, 'acquireConnection', acquireConnection],
    [Client.prototype, 'releaseConnection', releaseConnection, 'always'],
  ],
};

function initializePool(original: Method, client: Client, args: unknown[]): unknown {
  followTransactions(client);
  return original.apply(client, args);
}

/** Each dialect has this method of its own, and is loaded only when it is used. */
function followTransactions(client: Client): void {
  attempt(() => wrapAll([[client, 'transaction', transaction]]));
}

/** Who began the transaction that is asking for its connection, by when its caller has returned. */
let transactionTaker: Taker | undefined;

function transaction(original: Method, client: Client, args: unknown[]): unknown {
  const taker = takerOf(client.transaction);
  const begun = original.apply(client, args) as object;
  const undo = overhear(begun, 'acquireConnection', (config) => {
    undo();
    // One within another, or on a connection that it was given, takes nothing from the pool.
    if (!args[2] && !(config as { connection?: unknown } | undefined)?.connection)
      transactionTaker = taker;
  });
  return begun;
}

function acquireConnection(original: Method, client: Client, args: unknown[]): unknown {
  const { pool } = client;
  const taker = transactionTaker ?? takerOf(client.acquireConnection);
  transactionTaker = undefined;
  if (pool && !knownMeter(pool)) followTransactions(client);
  const meter = pool && (knownMeter(pool) ?? addMeter(pool, () => serverOf(client), read));
  if (!meter) return original.apply(client, args);
  const wait = new Wait(meter, taker);
  return wait.endWith(wait.start(original, client, args));
}

function releaseConnection(original: Method, client: Client, args: unknown[]): unknown {
  if (client.pool) knownMeter(client.pool)?.holds.delete(args[0]);
  return original.apply(client, args);
}

/** Nothing for a driver's own pool, which Knex can be given and which is measured as it is. */
function read(pool: Pool): PoolLevels | undefined {
  if (pool.destroyed !== false) return undefined;
  return { idle: pool.numFree(), used: pool.numUsed(), limit: pool.max };
}

/** By the drivers' own rules, so that the pool has the name of the server that its queries have. */
function serverOf({ driverName, connectionSettings: given }: Client): Server | undefined {
  if (!given) return undefined;
  const url = settingsIn(given.connectionString ?? given.uri);
  const [host, port, database] = (['host', 'port', 'database'] as const).map((name) => {
    const variable = driverName === 'pg' ? `PG${name.toUpperCase()}` : undefined;
    return url[name] || given[name] || (variable && environmentVariable(variable));
  });
  if (driverName === 'pg')
    return serverAt('postgresql', host, port ?? 5432, database ?? given.user);
  if (driverName !== 'mysql2') return undefined;
  return serverAt('mysql', given.socketPath ?? host, port ?? 3306, database);
}

function settingsIn(url: string | undefined): Settings {
  if (url === undefined || !URL.canParse(url)) return {};
  const { hostname, port, pathname } = new URL(url);
  return { host: hostname.replace(/^\[|\]$/g, ''), port, database: pathname.slice(1) };
}
