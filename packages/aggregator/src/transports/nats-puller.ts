import type { ConsumerInfo } from '@nats-io/jetstream';
import type { Msg } from '@nats-io/transport-node';
import { every, now } from '@statman/core/internal';
import type { Session } from './nats-client';

/** A message as the stream keeps it. */
export interface Stored {
  readonly data: Uint8Array;
  /** Its place in the stream. */
  readonly sequence: number;
  /** In ms since the epoch, by the server's clock. */
  readonly storedAt: number;
}

/** The ms that the server holds a pull open for more messages. */
const PULL_WAIT = 2000;
/** After this many ms without a byte, nothing more of a pull will come. */
const SILENCE = PULL_WAIT + 500;

/** Bounds how long a pull holds the event loop. */
const MAX_MESSAGES = 256;

// The server drops a client that takes 10 s over what it has written, so a pull asks for about as
// many bytes as the link carried in a second.
const MIN_BYTES = 2 ** 16;
const MAX_BYTES = 2 ** 22;

/**
 * Pulls a consumer's messages in order, as fast as the link allows. The client's `fetch` cannot: it
 * bounds either bytes or messages, and takes a message that is slow to arrive for a dead server.
 *
 * @internal
 */
export class Puller {
  delivered = 0;
  private maxBytes: number | undefined = MIN_BYTES;
  private readonly subject: string;
  private current: { take(message: Msg): void; fail(error: unknown): void } | undefined;
  private pulls = 0;

  constructor(
    private readonly session: Session,
    private readonly consumer: ConsumerInfo,
  ) {
    const { connection, inbox } = session;
    this.subject = `$JS.API.CONSUMER.MSG.NEXT.${consumer.stream_name}.${consumer.name}`;
    connection.subscribe(`${inbox}.*`, {
      callback: (error, message) => {
        try {
          if (error) throw error;
          this.current?.take(message);
        } catch (failure) {
          this.fail(failure);
        }
      },
    });
    void this.watchConnection();
  }

  /** Takes one batch, and tells whether the stream ran dry. Throws if any message went missing. */
  async pull(onMessage: (message: Stored) => void): Promise<boolean> {
    const [startedAt, bytesBefore, before] = [now(), this.session.bytesRead(), this.delivered];
    const end = await this.receive(onMessage);
    if (end === 'dry') return this.isDry();
    const perSecond = (1000 * (this.session.bytesRead() - bytesBefore)) / (now() - startedAt);
    const affordable = Math.min(perSecond, 2 * (this.maxBytes ?? MIN_BYTES), MAX_BYTES);
    // A message that is over the bound is asked for alone.
    this.maxBytes =
      this.delivered === before ? undefined : Math.max(MIN_BYTES, Math.floor(affordable));
    return false;
  }

  private receive(onMessage: (message: Stored) => void): Promise<'full' | 'dry'> {
    const { session, maxBytes } = this;
    const batch = maxBytes === undefined ? 1 : MAX_MESSAGES;
    const last = this.delivered + batch;
    const reply = `${session.inbox}.${++this.pulls}`;
    const request = { batch, max_bytes: maxBytes, expires: PULL_WAIT * 1e6 };
    session.connection.publish(this.subject, JSON.stringify(request), { reply });

    let stopWatching: () => void;
    return new Promise<'full' | 'dry'>((resolve, reject) => {
      stopWatching = onSilence(session, () => resolve('dry'));
      const take = (message: Msg): void => {
        if (message.reply?.startsWith('$JS.ACK.')) {
          onMessage(this.unpack(message));
          if (this.delivered === last) resolve('full');
        } else if (message.subject === reply) {
          const { code, description } = message.headers ?? {};
          if (code === 408) resolve('dry');
          else if (/MaxBytes|Batch Completed/i.test(description ?? '')) resolve('full');
          else throw new Error(`a pull was answered with ${String(code)} ${description ?? ''}`);
        }
      };
      this.current = { take, fail: reject };
    }).finally(() => stopWatching());
  }

  /** The subject for acknowledgements ends in the two sequences, the time and the number pending. */
  private unpack({ data, reply }: Msg): Stored {
    const words = reply!.split('.');
    // A longer form has a domain and an account before the stream's name.
    const [sequence, delivery, nanoseconds] = words.slice(words.length > 9 ? 7 : 5).map(Number);
    if (delivery !== this.delivered + 1) throw new Error('a message went missing');
    this.delivered++;
    return { data, sequence: sequence!, storedAt: nanoseconds! / 1e6 };
  }

  /** No later message may come to show that one was lost, so the server is asked. */
  private async isDry(): Promise<boolean> {
    const { stream_name, name } = this.consumer;
    const info = await this.session.manager.consumers.info(stream_name, name);
    if (info.delivered.consumer_seq !== this.delivered) throw new Error('a message went missing');
    return info.num_pending === 0;
  }

  /** The server refuses a publish to the connection as a whole, and not to its reply subject. */
  private async watchConnection(): Promise<void> {
    const { connection } = this.session;
    void connection.closed().then((error) => this.fail(error));
    for await (const status of connection.status()) {
      if (status.type === 'error' && status.error.message.includes(this.subject)) {
        this.fail(status.error);
      }
    }
  }

  /** No message is taken after a failure, which would leave a gap behind it. */
  private fail(error: unknown): void {
    this.current?.fail(error);
    this.current = undefined;
  }
}

/** Counts bytes and not messages, so that a slow link is not taken for a dead one. */
function onSilence(session: Session, callback: () => void): () => void {
  let read = session.bytesRead();
  return every(SILENCE, () => {
    // A timer that is late, because the loop was busy, runs before what has arrived is read.
    setImmediate(() => {
      if (session.bytesRead() === read) callback();
      read = session.bytesRead();
    });
  });
}
