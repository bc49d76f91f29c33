import { now } from '@statman/core/internal';
import { breakdowns } from '@statman/core/internal/recording';
import { Operation } from '../call';
import { isRedirection } from '../failure';
import { takerOf } from '../holds';
import { attempt, type Driver, type Method, type Seam } from '../patch';
import { addMeter, knownMeter, Wait, type PoolLevels } from '../pool';
import { serverAt, type Server } from '../server';
import { blocks, isRouting, redisStatement, type Statement } from '../statement';

interface Client {
  readonly options?: {
    readonly socket?: { readonly host?: string; readonly port?: number; readonly path?: string };
    readonly database?: number;
  };
}

interface Pool {
  /** The pool itself, where this is a view of it with other options. */
  readonly _self: Pool;
  readonly execute: unknown;
  readonly isOpen: boolean;
  readonly idleClients: number;
  readonly clientsInUse: number;
}

interface Module {
  readonly RedisClient?: { prototype: object };
  readonly RedisClientPool?: { prototype: object };
  createClient(): object;
  createClientPool?(): object;
}

export const nodeRedis: Driver = {
  name: 'redis',
  package: '@redis/client',
  majors: [5, 6],
  entry: /^(.*[\\/]@redis[\\/]client)[\\/]dist[\\/]index\.js$/,
  sign: ['One (or more) of the', 'watched keys has been changed'],
  rivals: ['@opentelemetry/instrumentation-redis', 'node-redis'],
  seams(module: Module) {
    // Version 5 exports no classes, and at first no pool. Neither of these connects.
    const pool = module.RedisClientPool?.prototype ?? module.createClientPool?.();
    const client = module.RedisClient?.prototype ?? module.createClient();
    const seams: Seam[] = [
      [client, 'sendCommand', sendCommand],
      [client, '_executeMulti', executeMulti],
      [client, '_executePipeline', executePipeline],
    ];
    if (pool) seams.push([pool, 'execute', execute]);
    // A bundler's exports cannot be replaced, and then a pool's limit is not known.
    if (Object.getOwnPropertyDescriptor(module, 'createClientPool')?.writable) {
      seams.push([module, 'createClientPool', createPool]);
    }
    return seams;
  },
};

function serverOf({ options: { socket, database = 0 } = {} }: Client): Server {
  return serverAt('redis', socket?.path || socket?.host, socket?.port ?? 6379, database);
}

class Command extends Operation {
  /** A cluster gives each of its clients that option, and follows their redirections. */
  private readonly isInCluster: boolean;

  constructor(client: Client, statement: Statement, isBlocking: boolean) {
    super(serverOf(client), statement, isBlocking);
    this.isInCluster = client.options !== undefined && 'readonly' in client.options;
  }

  override end(error?: unknown): void {
    if (error && this.isInCluster && isRedirection(error)) this.cancel();
    else super.end(error);
  }
}

/** The errors of its commands are in its answer. */
class Transaction extends Command {
  override end(error?: unknown, replies?: unknown): void {
    const all: unknown[] = Array.isArray(replies) ? replies : [];
    super.end(error ?? all.find((reply) => reply instanceof Error));
  }
}

function measure(original: Method, client: Client, args: unknown[], command: Command | undefined) {
  return command
    ? command.endWith(command.start(original, client, args))
    : original.apply(client, args);
}

function sendCommand(original: Method, client: Client, args: unknown[]): unknown {
  const command = attempt(() => {
    const words = args[0] as unknown[];
    const statement = redisStatement(words[0]);
    if (isRouting(statement)) return undefined;
    return new Command(client, statement, blocks(statement, words, 1));
  });
  return measure(original, client, args, command);
}

function executeMulti(original: Method, client: Client, args: unknown[]): unknown {
  const transaction = attempt(() => new Transaction(client, redisStatement('MULTI'), false));
  return measure(original, client, args, transaction);
}

function executePipeline(original: Method, client: Client, args: unknown[]): unknown {
  const pipeline = attempt(() => {
    const commands = args[0] as { args: unknown[] }[];
    const isBlocking = commands.some(({ args }) => blocks(redisStatement(args[0]), args, 1));
    return new Command(client, redisStatement('PIPELINE'), isBlocking);
  });
  return measure(original, client, args, pipeline);
}

const DEFAULT_LIMIT = 100;
/** A pool keeps its options to itself. */
const limits = new WeakMap<Pool, unknown>();

function createPool(original: Method, module: unknown, args: unknown[]): unknown {
  const pool = original.apply(module, args) as Pool;
  limits.set(pool._self, (args[1] as { maximum?: unknown } | undefined)?.maximum ?? DEFAULT_LIMIT);
  return pool;
}

/** On a task, which the pool passes in again if the client that it was to get is dead. */
const WAITING = Symbol('statman.waiting');

function execute(original: Method, view: Pool, args: unknown[]): unknown {
  const [given] = args;
  if (typeof given !== 'function' || WAITING in given) return original.apply(view, args);
  const pool = view._self;
  const startedAt = now();
  let meter = knownMeter(pool);
  let wait = meter && new Wait(meter, takerOf(view.execute), startedAt);
  const task: Method = function (client) {
    // Only a client knows the server.
    meter ??= knownMeter(pool) ?? addMeter(pool, () => serverOf(client as Client), read);
    wait ??= meter && new Wait(meter, takerOf(view.execute), startedAt);
    wait?.end(undefined, client);
    const release = (): void => meter?.holds.delete(client);
    let result: unknown;
    try {
      return (result = given.call(this, client));
    } finally {
      // The pool handles this promise too, so a rejection is no quieter for it.
      if (result instanceof Promise) result.then(release, release);
      else release();
    }
  };
  args[0] = Object.assign(breakdowns.bind?.(task) ?? task, { [WAITING]: true });
  return (original.apply(view, args) as Promise<unknown>).catch((error: unknown) => {
    wait?.end(error);
    throw error;
  });
}

function read(pool: Pool): PoolLevels | undefined {
  if (!pool.isOpen) return undefined;
  return { idle: pool.idleClients, used: pool.clientsInUse, limit: limits.get(pool) };
}
