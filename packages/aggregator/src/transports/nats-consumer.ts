import type { Consumer, JsMsg } from '@nats-io/jetstream';
import { backOff, now, setTimer, warnOnce } from '@statman/core/internal';
import { checkAggregator, type Aggregator } from '../aggregator';
import { RefusedReportError } from '../wire/format';
import { closeSession, NatsClient, type Session } from './nats-client';
import { parseNatsOptions, type NatsOptions } from './nats-options';

export interface NatsConsumer {
  /** Resolves once the window is rebuilt from the stream, or on `stop`. It never rejects. */
  readonly ready: Promise<void>;
  stop(): Promise<void>;
}

// In ms.
const TIMEOUT = 5000;
const FETCH_WAIT = 2000;
/** After this long without us, the server deletes our consumer. */
const CONSUMER_LIFE = 30_000;
/** How far back to read again after a break. The aggregator ignores what it has had. */
const OVERLAP = 2000;
const CLOCK_CHECK_INTERVAL = 600_000;

/** Bounds the memory of a replay, and how long it holds the event loop. */
const BATCH = 256;
const FAILURES_BEFORE_WARNING = 3;

/**
 * Feeds the aggregator from the stream that `natsSender` fills, starting one `maxWindow` back. It
 * retries for as long as it runs and, like a server, keeps the process alive until `stop`. Throws at
 * once if the `@nats-io` clients are missing.
 */
export function natsConsumer(aggregator: Aggregator, options: NatsOptions): NatsConsumer {
  checkAggregator('natsConsumer', aggregator);
  const target = parseNatsOptions('natsConsumer', options);
  return new StreamReader(aggregator, new NatsClient(target, TIMEOUT));
}

class StreamReader implements NatsConsumer {
  readonly ready: Promise<void>;
  private readonly stopped = new AbortController();
  private readonly reading: Promise<void>;
  private markReady!: () => void;
  private session: Session | undefined;
  private failures = 0;
  /** The server's time less `now()`. Ages come from its clock alone, so ours may differ. */
  private clockOffset = 0;
  private clockCheckedAt = 0;
  /** By the server's clock: when we first connected, and where to read on from. */
  private startedAt: number | undefined;
  private position: number | undefined;

  constructor(
    private readonly aggregator: Aggregator,
    private readonly nats: NatsClient,
  ) {
    this.ready = new Promise((resolve) => (this.markReady = resolve));
    this.reading = this.readUntilStopped();
  }

  async stop(): Promise<void> {
    this.stopped.abort();
    if (this.session) closeSession(this.session);
    await this.reading;
  }

  private async readUntilStopped(): Promise<void> {
    const { signal } = this.stopped;
    // A probe's socket keeps nothing alive, and nor do the pauses.
    const keepAlive = setInterval(() => undefined, CLOCK_CHECK_INTERVAL);
    do {
      try {
        await this.read((this.session = await this.nats.open(signal)));
      } catch (error) {
        if (!signal.aborted && ++this.failures === FAILURES_BEFORE_WARNING) {
          warnOnce('STATMAN_TRANSPORT', 'nats consumer', () => {
            return `cannot read reports from NATS: ${this.nats.explain(error)}; still trying`;
          });
        }
      }
      if (this.session) closeSession(this.session);
      this.session = undefined;
      await pause(backOff(this.failures), signal);
    } while (!signal.aborted);
    clearInterval(keepAlive);
    this.markReady();
  }

  /** Each aggregator has a consumer of its own, without acknowledgements, so any number can read. */
  private async read(session: Session): Promise<void> {
    await this.nats.ensureStream(session);
    await this.checkClock(session);
    this.startedAt ??= now() + this.clockOffset;
    this.position ??= this.startedAt - 1000 * this.aggregator.maxWindow;
    const { name, num_pending } = await this.addConsumer(session, this.position - OVERLAP);
    const consumer = await session.client.consumers.get(this.nats.target.stream, name);
    if (num_pending === 0) this.markReady();
    for (let delivered = 0; !this.stopped.signal.aborted; this.failures = 0) {
      delivered = await this.fetch(consumer, delivered);
      if (now() - this.clockCheckedAt > CLOCK_CHECK_INTERVAL) await this.checkClock(session);
    }
  }

  /** Takes a batch, and gives the number delivered so far. Throws if any went missing. */
  private async fetch(consumer: Consumer, before: number): Promise<number> {
    let delivered = before;
    for await (const message of await consumer.fetch({
      max_messages: BATCH,
      expires: FETCH_WAIT,
    })) {
      if (message.info.deliverySequence !== ++delivered) throw new Error('a message went missing');
      this.take(message);
    }
    if (delivered - before === BATCH) return delivered;
    const info = await consumer.info();
    if (info.delivered.consumer_seq !== delivered) throw new Error('a message went missing');
    if (info.num_pending === 0) this.markReady();
    return delivered;
  }

  private take({ data, info }: JsMsg): void {
    const storedAt = info.timestampNanos / 1e6;
    const replayed = storedAt < this.startedAt!;
    try {
      const age = Math.max(0, now() + this.clockOffset - storedAt);
      this.aggregator.ingest(data, { age, replayed });
    } catch (error) {
      // It is counted, and reading it again would not help.
      if (!(error instanceof RefusedReportError)) throw error;
    }
    this.position = storedAt;
    if (info.pending === 0 || !replayed) this.markReady();
  }

  /** Every server version says when it made a consumer; only some tell the time otherwise. */
  private async checkClock(session: Session): Promise<void> {
    const { name, created } = await this.addConsumer(session, undefined);
    this.clockCheckedAt = now();
    this.clockOffset = Date.parse(created) - this.clockCheckedAt;
    await session.manager.consumers.delete(this.nats.target.stream, name);
  }

  private addConsumer({ manager }: Session, from: number | undefined) {
    return manager.consumers.add(this.nats.target.stream, {
      filter_subject: this.nats.target.subject,
      ack_policy: 'none',
      inactive_threshold: CONSUMER_LIFE * 1e6,
      mem_storage: true,
      num_replicas: 1,
      ...(from === undefined
        ? { deliver_policy: 'new' }
        : { deliver_policy: 'by_start_time', opt_start_time: new Date(from).toISOString() }),
    });
  }
}

function pause(delay: number, signal: AbortSignal): Promise<void> {
  if (signal.aborted) return Promise.resolve();
  return new Promise((resolve) => {
    const finish = (): void => {
      cancel();
      signal.removeEventListener('abort', finish);
      resolve();
    };
    const cancel = setTimer(finish, delay);
    signal.addEventListener('abort', finish);
  });
}
