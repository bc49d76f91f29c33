import { waitAtMost, warnOnce } from '@statman/core/internal';
import { IdleClock } from '@statman/delivery';
import { NatsClient, type Session } from './nats-client';
import { denialOf, isUnheard, SetUpFault, setUpFaultOf } from './nats-faults';
import { parseNatsOptions, type NatsOptions } from './nats-options';
import { ensureStream } from './nats-stream';
import { Sender, SENDER_OPTIONS, timeoutOf } from './sender';
import type { Delivery, Link, Parcel, ReportSender, SenderOptions } from './sender';

export interface NatsSenderOptions extends NatsOptions, SenderOptions {}

/** Room for our headers, which count towards the server's `max_payload`. */
const HEADER_BYTES = 128;
/** Below this a message is mostly its header, and a report would take hundreds. */
const MIN_MESSAGE_BYTES = 512;

// In ms.
/** Between two publishes. */
const GAP = 2;
/** After this long without use, the network may have forgotten a connection. */
const IDLE_TIME = 4000;
/** How long an answer may take before we look into why it has not come. */
const PATIENCE = 500;

/** Publishes each report to a JetStream stream. Throws at once if the `@nats-io` clients are missing. */
export function natsSender(options: NatsSenderOptions): ReportSender {
  const target = parseNatsOptions('natsSender', options, SENDER_OPTIONS);
  return new Sender('nats', new NatsLink(new NatsClient(target, timeoutOf(options))), options);
}

class NatsLink implements Link {
  /** Set once a message of this session has been too large. */
  maxMessageBytes: number | undefined;
  private session: Session | undefined;
  private readonly idle = new IdleClock(IDLE_TIME);
  /** Whether a stream has answered in this session. */
  private hasStream = false;
  /** The last parcel that was published: without an answer, it may have been stored. */
  private publishedId: string | undefined;
  private hasEverStored = false;
  private hasLostServer = false;
  private readonly patience: number;

  constructor(private readonly nats: NatsClient) {
    this.patience = Math.min(PATIENCE, nats.timeout / 4);
  }

  async send(parcel: Parcel, signal: AbortSignal): Promise<Delivery> {
    // Each attempt closes only its own session: one that timed out may end after the next began.
    let session = this.session?.connection.isClosed() ? undefined : this.session;
    const hangUp = (): void => {
      session?.close();
      if (this.session === session) this.session = undefined;
      session = undefined;
    };
    signal.addEventListener('abort', hangUp);
    try {
      if (session && this.idle.isStale && !(await this.isAlive(session))) hangUp();
      session ??= await this.open(signal);
      const delivery = await this.deliver(session, parcel);
      this.idle.noteUse();
      // The client's time-outs keep the process alive, so a backlog must leave it gaps to end in.
      await process.getBuiltinModule('node:timers/promises').setTimeout(GAP, 0, { ref: false });
      return delivery;
    } catch (error) {
      hangUp();
      return { result: 'retry', reason: this.explain(error) };
    }
  }

  close(): void {
    this.session?.close();
    this.session = undefined;
  }

  private async isAlive({ connection }: Session): Promise<boolean> {
    const answered = connection.flush().then(() => this.idle.noteUse());
    await waitAtMost(this.patience, [answered], false);
    return !this.idle.isStale;
  }

  private async open(signal: AbortSignal): Promise<Session> {
    signal.throwIfAborted();
    this.session = await this.nats.open(signal);
    this.hasStream = false;
    this.maxMessageBytes = undefined;
    return this.session;
  }

  private async deliver(session: Session, parcel: Parcel): Promise<Delivery> {
    const maxPayload = session.connection.info?.max_payload ?? Infinity;
    const mayBeStored = parcel.id === this.publishedId;
    const size = parcel.bytes.length + HEADER_BYTES;
    if (size <= maxPayload) {
      this.publishedId = parcel.id;
      try {
        await this.publish(session, parcel);
        return { result: 'sent' };
      } catch (error) {
        if (!(isRefusal(error) && error.message.includes('size exceeds maximum'))) throw error;
      }
    }
    const [limit, reason] =
      size > maxPayload
        ? [maxPayload, `it is over the server's max_payload of ${maxPayload} bytes`]
        : [await this.findStreamLimit(session, size), "it is over the stream's max_msg_size"];
    if (limit - HEADER_BYTES < MIN_MESSAGE_BYTES) return { result: 'refused', reason };
    this.maxMessageBytes = limit - HEADER_BYTES;
    return { result: mayBeStored ? 'refused' : 'oversized', reason };
  }

  /**
   * Looks at the stream only when a publish goes wrong, so that a node may lack the right to. Without
   * a stream a publish fails at once, unless another client listens to the subject: then it hangs.
   */
  private async publish(session: Session, parcel: Parcel): Promise<void> {
    const { target } = this.nats;
    const first = this.publishOnce(session, parcel);
    let ending: Ending | undefined;
    const ended = first.then(
      (): Ending => (ending = { isStored: true }),
      (failure: unknown): Ending => (ending = { failure }),
    );
    await (this.hasStream ? ended : waitAtMost(this.patience, [first], false));
    if (isConclusive(ending)) return first;
    try {
      await ensureStream(session, target);
    } catch (fault) {
      // It may only be slow, and on its way to a stream that we may not look at.
      const late = await ended;
      if (isConclusive(late)) return first;
      const denial = denialOf(fault);
      if (denial === undefined) throw fault;
      if (this.hasEverStored && !isUnheard(late.failure)) return first;
      throw new SetUpFault(`no stream answers on the subject ${target.subject}, and ${denial}`);
    }
    return isConclusive(ending) ? first : this.publishOnce(session, parcel);
  }

  private async publishOnce({ client }: Session, { id, bytes }: Parcel): Promise<void> {
    const answer: { stream?: unknown } = await client.publish(this.nats.target.subject, bytes, {
      msgID: id,
    });
    if (typeof answer.stream !== 'string') throw new Error('an answer that is not from JetStream');
    this.hasStream = this.hasEverStored = true;
  }

  /** A node that may not look at the stream halves its messages until they fit. */
  private async findStreamLimit({ manager }: Session, refusedSize: number): Promise<number> {
    const info = await manager.streams.info(this.nats.target.stream).catch(() => undefined);
    const limit = info?.config.max_msg_size ?? 0;
    return limit > 0 && limit < refusedSize ? limit : refusedSize >> 1;
  }

  /** A fault in the set-up is told at once, and even after a warning of an absent server. */
  private explain(error: unknown): string {
    const reason = this.nats.explain(error);
    if (setUpFaultOf(error) === undefined) this.hasLostServer = true;
    else {
      warnOnce('STATMAN_TRANSPORT', this.hasLostServer ? 'nats set-up' : 'nats', () => {
        return `the nats transport cannot deliver: ${reason}; reports wait in its buffer`;
      });
    }
    return reason;
  }
}

/** How a publish ended. */
interface Ending {
  readonly isStored?: boolean;
  readonly failure?: unknown;
}

/** Whether the server itself has taken or refused it, so that the stream needs no look. */
function isConclusive({ isStored = false, failure }: Ending = {}): boolean {
  return isStored || isRefusal(failure) || denialOf(failure) !== undefined;
}

function isRefusal(error: unknown): error is Error {
  return (error as Error | undefined)?.name === 'JetStreamApiError';
}
