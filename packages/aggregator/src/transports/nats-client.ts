import type { Socket } from 'node:net';
import type * as JetStream from '@nats-io/jetstream';
import type * as Nats from '@nats-io/transport-node';
import { quote, setTimer } from '@statman/core/internal';
import type { NatsServer, NatsTarget } from './nats-options';

// What names the clients' types is marked internal, which keeps it out of our declaration files.

const STREAM_NOT_FOUND = 10059;
const PING_INTERVAL = 5000;

/** @internal */
export interface Session {
  readonly connection: Nats.NatsConnection;
  readonly client: JetStream.JetStreamClient;
  readonly manager: JetStream.JetStreamManager;
}

/** The client has no option for `unref`, so its socket and ping timer are reached through these. */
interface Internals {
  readonly protocol?: {
    readonly transport?: { readonly socket?: Socket };
    readonly heartbeats?: { cancel(): void };
  };
}

/** A bundler lets a `require` inside `try` stay unresolved. */
function loadClients(): [typeof Nats, typeof JetStream] {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- optional, and slow to load
    return [require('@nats-io/transport-node') as never, require('@nats-io/jetstream') as never];
  } catch (cause) {
    throw new Error(
      'statman: NATS needs two more packages: npm install @nats-io/transport-node @nats-io/jetstream',
      { cause },
    );
  }
}

/**
 * Opens connections, to each server in turn. They never reconnect by themselves: the caller's retry
 * does that, so that nothing waits in a buffer that we do not bound.
 *
 * @internal
 */
export class NatsClient {
  private readonly clients = loadClients();
  private server: NatsServer;
  private attempts = 0;

  constructor(
    readonly target: NatsTarget,
    private readonly timeout: number,
  ) {
    this.server = target.servers[0]!;
  }

  async open(signal: AbortSignal): Promise<Session> {
    const [nats, jetStream] = this.clients;
    const { timeout, target } = this;
    const server = (this.server = target.servers[this.attempts++ % target.servers.length]!);
    await probe(server, timeout, signal);
    const connection = await nats.connect({
      name: 'statman',
      timeout,
      pingInterval: PING_INTERVAL,
      ...server.settings,
      reconnect: false,
      waitOnFirstConnect: false,
    });
    const session = {
      connection,
      client: jetStream.jetstream(connection, { timeout }),
      manager: await jetStream.jetstreamManager(connection, { timeout, checkAPI: false }),
    };
    if (signal.aborted) closeSession(session);
    signal.throwIfAborted();
    return session;
  }

  async ensureStream({ manager }: Session): Promise<void> {
    const { stream: name, subject, maxAge } = this.target;
    try {
      await manager.streams.info(name);
    } catch (error) {
      if ((error as { code?: unknown }).code !== STREAM_NOT_FOUND) throw error;
      await manager.streams.add({ name, subjects: [subject], max_age: Math.round(maxAge * 1e6) });
    }
  }

  /** What went wrong, without any secret that the client or server has repeated. */
  explain(error: unknown): string {
    const { servers, token, pass } = this.server.settings;
    const { message, code } = (error ?? {}) as { message?: unknown; code?: unknown };
    let text = [message, code].find((one): one is string => typeof one === 'string' && one !== '');
    for (const secret of [token, pass]) {
      if (typeof secret === 'string' && secret !== '') text = text?.replaceAll(secret, '***');
    }
    return `${String(servers)} failed with ${quote(text ?? 'a lost connection')}`;
  }
}

/** @internal */
export function unrefSession({ connection }: Session): void {
  const { protocol } = connection as Internals;
  protocol?.transport?.socket?.unref();
  protocol?.heartbeats?.cancel();
}

/**
 * Does not wait for a server that may never answer.
 *
 * @internal
 */
export function closeSession({ connection }: Session): void {
  const socket = (connection as Internals).protocol?.transport?.socket;
  connection.close().catch(() => undefined);
  socket?.destroy();
}

/**
 * Waits for the server's greeting on a socket of our own. When a server hangs before its greeting, the
 * client gives up but leaves its socket open, which would keep the process alive for ever.
 */
function probe({ host, port, settings }: NatsServer, timeout: number, signal: AbortSignal) {
  return new Promise<void>((resolve, reject) => {
    const socket = process.getBuiltinModule('node:net').connect({ host, port }).unref();
    const finish = (error?: Error): void => {
      cancel();
      signal.removeEventListener('abort', giveUp);
      socket.destroy();
      if (error) reject(error);
      else resolve();
    };
    const giveUp = (): void => finish(new Error('no answer'));
    const cancel = setTimer(giveUp, timeout);
    signal.addEventListener('abort', giveUp);
    const speaksLater = (settings.tls as Nats.TlsOptions | null | undefined)?.handshakeFirst;
    socket.once(speaksLater ? 'connect' : 'data', () => finish());
    socket.on('error', finish).on('close', giveUp);
  });
}
