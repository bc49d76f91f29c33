import type { Duplex } from 'node:stream';
import { endingBefore, Operation } from '../call';
import { takerOf } from '../holds';
import { attempt, overhear, type Driver, type Method } from '../patch';
import { addMeter, knownMeter, Wait, type PoolLevels } from '../pool';
import { serverAt, type Server } from '../server';
import { sqlStatement } from '../statement';
import { isForOwnUse, ownUse } from './own-use';

interface Config {
  readonly host: string;
  readonly port: number;
  readonly socketPath: string | undefined;
  readonly database: string | undefined;
}

interface Connection {
  readonly config: Config;
  readonly stream: Duplex;
  readonly _fatalError: unknown;
  readonly _protocolError: unknown;
}

/** A query's options, or the command that is made of them. Without `onResult`, it emits events. */
interface Command {
  readonly sql?: unknown;
  readonly statement?: { readonly query: unknown };
  readonly emit?: unknown;
  onResult?: unknown;
}

interface Pool {
  readonly getConnection: unknown;
  readonly config: { readonly connectionLimit: number; readonly connectionConfig: Config };
  readonly _allConnections: { readonly length: number };
  readonly _freeConnections: { readonly length: number };
  readonly _closed: boolean;
}

export const mysql2: Driver = {
  name: 'mysql2',
  package: 'mysql2',
  majors: [3],
  entry: /^(.*[\\/]mysql2[^\\/]*)[\\/](?:index|promise)\.js$/,
  sign: ['add new command when', 'connection is in closed state'],
  rivals: ['@opentelemetry/instrumentation-mysql2', '@opentelemetry/instrumentation-knex'],
  seams: ({ Connection, Pool }: Record<'Connection' | 'Pool', { prototype: object }>) => [
    [Connection.prototype, 'query', query],
    [Connection.prototype, 'execute', query],
    [Connection.prototype, 'addCommand', addCommand],
    [Pool.prototype, 'query', ownUse],
    [Pool.prototype, 'execute', ownUse],
    [Pool.prototype, 'getConnection', getConnection],
    [Pool.prototype, 'releaseConnection', releaseConnection, 'always'],
  ],
};

function serverOf({ socketPath, host, port, database }: Config): Server {
  return serverAt('mysql', socketPath || host, port, database);
}

const openQueries = new WeakMap<Connection, Set<Query>>();

/** Ends with its socket at the latest, since mysql2 does not tell every command about that. */
class Query extends Operation {
  private readonly open: Set<Query>;

  constructor(connection: Connection, sql: unknown) {
    const open = openQueries.get(connection) ?? watchSocket(connection);
    super(serverOf(connection.config), sqlStatement('mysql', sql));
    this.open = open.add(this);
    if (connection.stream.destroyed) endOpenQueries(connection);
  }

  /** A listener for `error` would keep it from being thrown. */
  follow(command: Command): void {
    if (typeof command.onResult === 'function') {
      command.onResult = endingBefore(command.onResult, this);
      return;
    }
    const undo = overhear(command, 'emit', (event, error) => {
      if (event !== 'error' && event !== 'end') return;
      undo();
      this.end(event === 'error' ? error : undefined);
    });
  }

  protected override close(): boolean {
    this.open.delete(this);
    return super.close();
  }
}

function watchSocket(connection: Connection): Set<Query> {
  const open = new Set<Query>();
  connection.stream.prependListener('close', () => endOpenQueries(connection));
  openQueries.set(connection, open);
  return open;
}

/** After the driver has had its turn, in which it may give them errors of their own. */
function endOpenQueries(connection: Connection): void {
  process.nextTick(() => {
    const error = connection._fatalError ?? connection._protocolError;
    for (const query of openQueries.get(connection)!) {
      query.end(error ?? new Error('Connection is closed'));
    }
  });
}

function query(original: Method, connection: Connection, args: unknown[]): unknown {
  const given = args[0] as Command | string | null | undefined;
  const sql = typeof given === 'string' ? given : given?.sql;
  const operation = attempt(() => new Query(connection, sql));
  if (!operation) return original.apply(connection, args);
  const at = typeof args[1] === 'function' ? 1 : 2;
  if (typeof given === 'object' && given?.emit) {
    operation.follow(given);
  } else if (typeof args[at] === 'function') {
    args[at] = endingBefore(args[at], operation);
  } else {
    const command = operation.start(original, connection, args) as Command;
    operation.follow(command);
    return command;
  }
  return operation.start(original, connection, args);
}

/** Only the `execute` of a prepared statement adds a command that has its statement already. */
function addCommand(original: Method, connection: Connection, args: unknown[]): unknown {
  const command = args[0] as Command;
  const { statement } = command;
  const operation = statement && attempt(() => new Query(connection, statement.query));
  if (!operation) return original.apply(connection, args);
  operation.follow(command);
  return operation.start(original, connection, args);
}

/** On a waiter's callback, which the pool passes in again if the connection it waited for is lost. */
const WAITING = Symbol('statman.waiting');

function getConnection(original: Method, pool: Pool, args: unknown[]): unknown {
  const isOwn = isForOwnUse(pool);
  const [callback] = args;
  const meter =
    knownMeter(pool) ?? addMeter(pool, () => serverOf(pool.config.connectionConfig), read);
  if (!meter || typeof callback !== 'function' || WAITING in callback) {
    return original.apply(pool, args);
  }
  const wait = new Wait(meter, isOwn ? undefined : takerOf(pool.getConnection));
  args[0] = Object.assign(endingBefore(callback, wait), { [WAITING]: true });
  return wait.start(original, pool, args);
}

function releaseConnection(original: Method, pool: Pool, args: unknown[]): unknown {
  knownMeter(pool)?.holds.delete(args[0]);
  return original.apply(pool, args);
}

function read({
  _closed,
  _allConnections,
  _freeConnections,
  config,
}: Pool): PoolLevels | undefined {
  const idle = _freeConnections.length;
  const used = Math.max(0, _allConnections.length - idle);
  return _closed ? undefined : { idle, used, limit: config.connectionLimit };
}
