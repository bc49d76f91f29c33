import type { ConsumerConfig, StreamInfo } from '@nats-io/jetstream';
import { backOff } from '@statman/delivery';
import { now, warnOnce } from '@statman/core/internal';
import { checkAggregator, type Aggregator } from '../aggregator';
import { RefusedReportError } from '../wire/format';
import { NatsClient, type Session } from './nats-client';
import { setUpFaultOf } from './nats-faults';
import { DEFAULT_MAX_AGE, parseNatsOptions, type NatsOptions } from './nats-options';
import { Puller, type Stored } from './nats-puller';
import { ensureStream } from './nats-stream';

export interface NatsConsumer {
  /** Resolves once the window is rebuilt from the stream, or on `stop`. It never rejects. */
  readonly ready: Promise<void>;
  stop(): Promise<void>;
}

// In ms.
const TIMEOUT = 5000;
/** After this long without us, the server deletes our consumer. */
const CONSUMER_LIFE = 30_000;
/** How much earlier to start when reading from a time. The aggregator ignores what it has had. */
const OVERLAP = 2000;
const CLOCK_CHECK_INTERVAL = 600_000;

const FAILURES_BEFORE_WARNING = 3;

/**
 * Feeds the aggregator from the stream that `natsSender` fills, starting one `maxWindow` back. It
 * retries for as long as it runs and, like a server, keeps the process alive until `stop`. Throws at
 * once if the `@nats-io` clients are missing.
 */
export function natsConsumer(aggregator: Aggregator, options: NatsOptions): NatsConsumer {
  checkAggregator('natsConsumer', aggregator);
  const target = parseNatsOptions('natsConsumer', options);
  const maxAge = options.maxAge ?? Math.max(DEFAULT_MAX_AGE, 1000 * aggregator.maxWindow);
  return new StreamReader(aggregator, new NatsClient({ ...target, maxAge }, TIMEOUT));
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
  private readonly madeAt = now();
  /** When this was made, by the server's clock. What was stored since is new, even if we connect late. */
  private startedAt: number | undefined;
  /** The last message taken, and when its stream was made: a new one counts from 1 again. */
  private last: { sequence: number; storedAt: number; streamCreated: string } | undefined;

  constructor(
    private readonly aggregator: Aggregator,
    private readonly nats: NatsClient,
  ) {
    this.ready = new Promise((resolve) => (this.markReady = resolve));
    this.reading = this.readUntilStopped();
  }

  async stop(): Promise<void> {
    this.stopped.abort();
    this.session?.close();
    await this.reading;
  }

  private async readUntilStopped(): Promise<void> {
    const { signal } = this.stopped;
    const { setTimeout: sleep } = process.getBuiltinModule('node:timers/promises');
    // The sockets keep nothing alive.
    const keepAlive = setInterval(() => undefined, CLOCK_CHECK_INTERVAL);
    do {
      try {
        await this.read((this.session = await this.nats.open(signal)));
      } catch (error) {
        if (!signal.aborted && ++this.failures >= FAILURES_BEFORE_WARNING) {
          const subject = setUpFaultOf(error) ? 'nats consumer set-up' : 'nats consumer';
          warnOnce('STATMAN_TRANSPORT', subject, () => {
            return `cannot read reports from NATS: ${this.nats.explain(error)}; still trying`;
          });
        }
      }
      this.session?.close();
      this.session = undefined;
      await sleep(backOff(this.failures), undefined, { signal }).catch(() => undefined);
    } while (!signal.aborted);
    clearInterval(keepAlive);
    this.markReady();
  }

  /** Each aggregator has a consumer of its own, without acknowledgements, so any number can read. */
  private async read(session: Session): Promise<void> {
    const stream = await ensureStream(session, this.nats.target);
    this.checkMaxAge(stream);
    await this.checkClock(session);
    this.startedAt ??= this.madeAt + this.clockOffset;
    const consumer = await this.addConsumer(session, this.startIn(stream));
    if (consumer.num_pending === 0) this.markReady();
    const puller = new Puller(session, consumer);
    while (!this.stopped.signal.aborted) {
      const isDry = await puller.pull((message) => {
        this.take(message, stream);
        if (puller.delivered >= consumer.num_pending) this.markReady();
      });
      if (isDry) this.markReady();
      this.failures = 0;
      if (now() - this.clockCheckedAt > CLOCK_CHECK_INTERVAL) await this.checkClock(session);
    }
  }

  /** After the last message taken: by its sequence while that means the same, and else by its time. */
  private startIn({ created, state }: StreamInfo): Partial<ConsumerConfig> {
    const { last } = this;
    if (last?.streamCreated === created && last.sequence <= state.last_seq) {
      return { deliver_policy: 'by_start_sequence', opt_start_seq: last.sequence + 1 };
    }
    const from = (last?.storedAt ?? this.startedAt! - 1000 * this.aggregator.maxWindow) - OVERLAP;
    return { deliver_policy: 'by_start_time', opt_start_time: new Date(from).toISOString() };
  }

  private take({ data, sequence, storedAt }: Stored, stream: StreamInfo): void {
    const replayed = storedAt < this.startedAt!;
    try {
      const age = Math.max(0, now() + this.clockOffset - storedAt);
      this.aggregator.ingest(data, { age, replayed });
    } catch (error) {
      // It is counted, and reading it again would not help.
      if (!(error instanceof RefusedReportError)) throw error;
    }
    this.last = { sequence, storedAt, streamCreated: stream.created };
  }

  private checkMaxAge({ config }: StreamInfo): void {
    const [kept, { maxWindow }] = [config.max_age / 1e9, this.aggregator];
    if (kept === 0 || kept >= maxWindow) return;
    warnOnce('STATMAN_TRANSPORT', `max_age of ${config.name}`, () => {
      return (
        `the stream ${config.name} keeps reports for ${kept} s, less than the ${maxWindow} s of ` +
        "maxWindow (--max-window), so a restart cannot rebuild the whole window; raise the stream's max_age"
      );
    });
  }

  /** Every server version says when it made a consumer; only some tell the time otherwise. */
  private async checkClock(session: Session): Promise<void> {
    const { name, created } = await this.addConsumer(session, { deliver_policy: 'new' });
    this.clockCheckedAt = now();
    this.clockOffset = Date.parse(created) - this.clockCheckedAt;
    // If we may not, the server deletes it after CONSUMER_LIFE.
    await session.manager.consumers.delete(this.nats.target.stream, name).catch(() => undefined);
  }

  private addConsumer({ manager }: Session, start: Partial<ConsumerConfig>) {
    return manager.consumers.add(this.nats.target.stream, {
      filter_subject: this.nats.target.subject,
      ack_policy: 'none',
      inactive_threshold: CONSUMER_LIFE * 1e6,
      mem_storage: true,
      num_replicas: 1,
      ...start,
    });
  }
}
