import { Operation } from '../call';
import { isRedirection } from '../failure';
import { attempt, warnOfFault, type Driver, type Method } from '../patch';
import { serverAt, type Server } from '../server';
import { blocks, isRouting, redisStatement } from '../statement';

// Commands and pipelines are followed by their `resolve` and `reject`, so no promise is touched.

/** On a command or a pipeline. ioredis sends a command again after it has waited in a queue. */
const OPERATION = Symbol('statman.operation');

interface Deferred {
  resolve: Method;
  reject: Method;
  [OPERATION]?: Operation | undefined;
}

interface Command extends Deferred {
  readonly name: string;
  readonly args: readonly unknown[];
}

interface Address {
  readonly host?: string;
  readonly port?: number;
}

/** A `Redis` or a `Cluster`. */
interface Client {
  readonly status: string;
  readonly isCluster?: boolean;
  readonly startupNodes?: readonly (Address | string | number)[];
  readonly options: Address & { path?: string; db?: number; sentinels?: unknown; name?: string };
  readonly _autoPipelines?: Map<string, Pipeline>;
}

interface Pipeline extends Deferred {
  readonly redis: Client;
  readonly _queue: readonly Command[];
  readonly _transactions: number;
}

type Class = { prototype: object };

export const ioredis: Driver = {
  name: 'ioredis',
  package: 'ioredis',
  majors: [5, 6],
  entry: /^(.*[\\/]ioredis[^\\/]*)[\\/]built[\\/]index\.js$/,
  sign: ['Connection in subscriber mode,', 'only subscriber commands'],
  rivals: ['@opentelemetry/instrumentation-ioredis'],
  seams: (module: Record<'default' | 'Cluster' | 'Pipeline', Class>) => [
    [module.default.prototype, 'sendCommand', sendCommand],
    [module.Cluster.prototype, 'sendCommand', sendCommand],
    [module.Pipeline.prototype, 'sendCommand', queueCommand],
    [module.Pipeline.prototype, 'exec', exec],
  ],
};

/** What ioredis sends by itself as it connects. */
const HANDSHAKE = new Set(['hello', 'auth', 'client', 'info', 'select']);

function serverOf({ isCluster, startupNodes, options }: Client): Server {
  if (options.sentinels) return serverAt('redis', options.name, undefined, options.db);
  if (!isCluster) return serverAt('redis', options.path || options.host, options.port, options.db);
  const [first] = startupNodes ?? [];
  const { host = 'cluster', port } = typeof first === 'object' ? first : {};
  return serverAt('redis', host, port, 0);
}

function sendCommand(original: Method, client: Client, args: unknown[]): unknown {
  const command = args[0] as Command;
  try {
    const known = command[OPERATION];
    const isHandshake = client.status === 'connect' && HANDSHAKE.has(command.name);
    const isInPipeline = Boolean(args[1]);
    if (known && !client.isCluster) known.server = serverOf(client);
    if (!known && !isHandshake && !isInPipeline) follow(client, command, false);
  } catch (error) {
    warnOfFault(error);
  }
  return original.apply(client, args);
}

/** A cluster's pipeline lets a command fail with a redirection, and then queues it again. */
function follow(client: Client, command: Command, mayBeRedirected: boolean): void {
  const statement = redisStatement(command.name);
  if (isRouting(statement)) return;
  const operation = new Operation(serverOf(client), statement, blocks(statement, command.args, 0));
  command[OPERATION] = operation;
  command.resolve = noting(command.resolve, () => operation.end());
  command.reject = noting(command.reject, (error) => {
    if (mayBeRedirected && isRedirection(error)) operation.cancel();
    else operation.end(error);
  });
}

/** `settle`, with `note` called first. */
function noting(settle: Method, note: (outcome: unknown) => void): Method {
  return function (outcome) {
    note(outcome);
    return settle.call(this, outcome);
  };
}

/** The commands of an automatic pipeline are their callers' own operations. */
const automatic = new WeakSet<Pipeline>();

function queueCommand(original: Method, pipeline: Pipeline, args: unknown[]): unknown {
  const { redis } = pipeline;
  const command = args[0] as Command;
  if (redis._autoPipelines?.size && [...redis._autoPipelines.values()].includes(pipeline)) {
    automatic.add(pipeline);
  }
  if (automatic.has(pipeline)) {
    attempt(() => follow(redis, command, redis.isCluster === true));
  }
  return original.apply(pipeline, args);
}

function exec(original: Method, pipeline: Pipeline, args: unknown[]): unknown {
  // Within a transaction, `exec` only queues an EXEC.
  const isSending = pipeline._transactions === 0 && pipeline._queue.length > 0;
  if (isSending && !(OPERATION in pipeline)) attempt(() => followPipeline(pipeline));
  return original.apply(pipeline, args);
}

function followPipeline(pipeline: Pipeline): void {
  const { resolve, reject, redis, _queue: commands } = pipeline;
  pipeline.reject = noting(reject, (error) => {
    for (const command of commands) command[OPERATION]?.end(error);
  });
  pipeline[OPERATION] = undefined;
  if (automatic.has(pipeline)) return;
  const isMulti = commands[0]!.name === 'multi' && commands.at(-1)!.name === 'exec';
  const isBlocking =
    !isMulti && commands.some(({ name, args }) => blocks(redisStatement(name), args, 0));
  const statement = redisStatement(isMulti ? 'MULTI' : 'PIPELINE');
  const operation = new Operation(serverOf(redis), statement, isBlocking);
  for (const command of commands) command[OPERATION] = operation;
  pipeline.resolve = noting(resolve, (results) => {
    operation.end(firstErrorIn(results as [unknown, unknown][], commands));
  });
}

/** The errors of a transaction's commands are in the answer to its EXEC. */
function firstErrorIn(results: [unknown, unknown][], commands: readonly Command[]): unknown {
  for (const [i, [error, value]] of results.entries()) {
    const isExec = commands[i]?.name === 'exec' && Array.isArray(value);
    const found: unknown = isExec ? value.find((reply) => reply instanceof Error) : error;
    if (found) return found;
  }
  return undefined;
}
