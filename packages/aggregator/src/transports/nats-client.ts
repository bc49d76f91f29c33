import type { Socket } from 'node:net';
import type * as JetStream from '@nats-io/jetstream';
import type * as Nats from '@nats-io/transport-node';
import { quote, setTimer } from '@statman/core/internal';
import { release, watchConnects } from '@statman/delivery';
import { isUnheard, setUpFaultOf } from './nats-faults';
import type { NatsServer, NatsTarget } from './nats-options';

// What names the clients' types is marked internal, which keeps it out of our declaration files.

const NO_JETSTREAM =
  'JetStream is not enabled; start the server with -js, or give the account JetStream';

/** @internal */
export interface Session {
  readonly connection: Nats.NatsConnection;
  readonly client: JetStream.JetStreamClient;
  readonly manager: JetStream.JetStreamManager;
  /** The start of reply subjects that are this session's alone. */
  readonly inbox: string;
  /** Counts the start of a message that is still arriving, too. */
  bytesRead(): number;
  /** Does not wait for a server that may never answer. */
  close(): void;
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
    readonly timeout: number,
  ) {
    this.server = target.servers[0]!;
  }

  async open(signal: AbortSignal): Promise<Session> {
    const [nats, jetStream] = this.clients;
    const { timeout, target } = this;
    const server = (this.server = target.servers[this.attempts++ % target.servers.length]!);
    await probe(server, timeout, signal);
    const connection = await this.connect(server, signal);
    const { protocol } = connection as Internals;
    const socket = protocol?.transport?.socket;
    const session: Session = {
      connection,
      client: jetStream.jetstream(connection, { timeout }),
      manager: await jetStream.jetstreamManager(connection, { timeout, checkAPI: false }),
      inbox: nats.createInbox(server.settings.inboxPrefix as string | undefined),
      bytesRead: () => socket?.bytesRead ?? connection.stats().inBytes,
      close() {
        connection.close().catch(() => undefined);
        socket?.destroy();
      },
    };
    socket?.unref();
    // A pong can wait long behind data on a slow link. Both ends notice a dead server without it.
    protocol?.heartbeats?.cancel();
    if (signal.aborted) session.close();
    signal.throwIfAborted();
    return session;
  }

  /** What went wrong, without any secret that the client or server has repeated. */
  explain(error: unknown): string {
    const { servers, token, pass } = this.server.settings;
    const fault = isUnheard(error) ? NO_JETSTREAM : setUpFaultOf(error);
    if (fault !== undefined) return `at ${String(servers)}, ${fault}`;
    const { message, code } = (error ?? {}) as { message?: unknown; code?: unknown };
    let text = [message, code].find((one): one is string => typeof one === 'string' && one !== '');
    for (const secret of [token, pass]) {
      if (typeof secret === 'string' && secret !== '') text = text?.replaceAll(secret, '***');
    }
    return `${String(servers)} failed with ${quote(text ?? 'a lost connection')}`;
  }

  /** When a server stalls in the handshake, the client gives up but leaves its socket open. */
  private async connect({ settings }: NatsServer, signal: AbortSignal) {
    const options = {
      name: 'statman',
      timeout: this.timeout,
      // Node looks the name up instead, so the socket is made at once, where we can see it.
      resolve: false,
      ...settings,
      reconnect: false,
      waitOnFirstConnect: false,
    };
    const sockets: Socket[] = [];
    const hangUp = (): void => {
      for (const socket of sockets)
        socket.on('error', () => undefined).destroy(new Error('no answer'));
    };
    signal.addEventListener('abort', hangUp);
    try {
      return await watchConnects(
        () => this.clients[0].connect(options),
        (socket) => sockets.push(socket),
      );
    } catch (error) {
      hangUp();
      throw error;
    } finally {
      signal.removeEventListener('abort', hangUp);
    }
  }
}

/**
 * Waits for the server's greeting on a socket of our own, since the client's timers would keep the
 * process alive while a server hangs.
 */
function probe({ host, port, settings }: NatsServer, timeout: number, signal: AbortSignal) {
  return new Promise<void>((resolve, reject) => {
    const socket = process.getBuiltinModule('node:net').connect({ host, port });
    release(socket);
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
