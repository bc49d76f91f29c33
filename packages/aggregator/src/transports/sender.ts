import type { Receiver, Report } from '@statman/core';
import { addExitHook, checkInteger, checkMilliseconds, now } from '@statman/core/internal';
import { quoteError, randomId, warnOnce } from '@statman/core/internal';
import { Outbox, type Outcome } from '@statman/delivery';
import { Task, type Steps } from '@statman/core/internal/reading';
import { countDropped, type Transport } from '../losses';
import { countUndelivered } from '../wire/attachments';
import { toMessage } from '../wire/checks';
import { encodeFarewell, encodingAttachments, encodingRows, recut } from '../wire/encode';
import { stampAge, type Part, type PartCount } from '../wire/encode';
import { MAX_MESSAGE_BYTES, type Header } from '../wire/format';
import { clusterModule } from './cluster-channel';

export interface SenderOptions {
  /** The most bytes of reports that wait to be sent; 8 MiB by default. Past it the oldest go. */
  readonly maxBufferBytes?: number;
  /** The ms that one attempt may take; 5000 by default. */
  readonly timeout?: number;
}

export const SENDER_OPTIONS = ['maxBufferBytes', 'timeout'];

/** Sends reports to an aggregator elsewhere. It never keeps the process alive, throws or rejects. */
export interface ReportSender extends Receiver {
  receive(report: Report): void;
  /** Tries for up to 2.5 s to deliver all that waits. What fails goes on waiting. */
  flush(): Promise<void>;
  /** Says that the node has ended, flushes, and drops what is left. Stop the reporter first. */
  stop(): Promise<void>;
}

export interface Parcel extends Part {
  /** The same at each attempt, and unlike any other sender's. */
  readonly id: string;
  readonly madeAt: number;
  readonly isFarewell: boolean;
  /** Shared by all the parts of its report. */
  readonly parts: PartCount;
}

export type Delivery =
  | Exclude<Outcome<Parcel>, { result: 'split' }>
  /** It is over the link's `maxMessageBytes`, and no attempt can have delivered it. */
  | { readonly result: 'oversized'; readonly reason: string };

/** How one transport moves a message. */
export interface Link {
  /** The receiver's limit, once it is known. It may change with each connection. */
  readonly maxMessageBytes?: number;
  /** There may be no receiver at all, and that is no fault: nothing waits long, warns or counts. */
  readonly isTentative?: boolean;
  send(parcel: Parcel, signal: AbortSignal): Promise<Delivery>;
  close?(): void;
}

/** A refusal for this reason is a normal end, and is counted without a warning. */
export const CHANNEL_CLOSED = 'the channel to the primary is closed';

const FAILURES_BEFORE_WARNING = 4;
/** In ms. */
const TENTATIVE_FLUSH_TIMEOUT = 100;
const MAX_REPEATS = 4;

export function timeoutOf(options: SenderOptions): number {
  return checkMilliseconds('timeout', options.timeout ?? 5000);
}

/** What the transports share: encoding, the buffer, retries and the farewell. */
export class Sender implements ReportSender {
  /** In order of making. */
  protected readonly unsent = new Set<Parcel>();
  private readonly outbox: Outbox<Parcel>;
  private readonly idPrefix = randomId();
  private readonly worker = clusterModule().worker?.id;
  private readonly removeExitHook: () => void;
  private encoding: Task | undefined;
  private parcels = 0;
  private failures = 0;
  private lastReport: Header | undefined;
  private repeats = 0;
  private stopping: Promise<void> | undefined;

  constructor(
    private readonly transport: Transport,
    private readonly link: Link,
    options: SenderOptions,
  ) {
    const { maxBufferBytes = 8 * 2 ** 20 } = options;
    this.outbox = new Outbox({
      send: (parcel, signal) => this.attempt(parcel, signal),
      sizeOf: ({ bytes }) => bytes.length,
      isExtra: ({ attachments }) => attachments !== undefined,
      onDrop: (parcel, reason) => this.drop(parcel, reason),
      capacity: checkInteger('maxBufferBytes', maxBufferBytes, 1, 1024 * MAX_MESSAGE_BYTES),
      timeout: timeoutOf(options),
      maxAttempts: Infinity,
      get flushTimeout() {
        return link.isTentative ? TENTATIVE_FLUSH_TIMEOUT : undefined;
      },
    });
    this.removeExitHook = addExitHook({
      // A microtask later, so that the reporter has made its last report.
      beforeExit: () => queueMicrotask(() => this.leave(0)),
      afterFlush: () => this.leaveAgain(),
      exit: () => this.lastChance(),
    });
  }

  receive(report: Report): void {
    this.finishEncoding();
    this.encoding = new Task(this.encode(report, now()));
    this.encoding.start();
  }

  flush(): Promise<void> {
    this.finishEncoding();
    return this.outbox.flush();
  }

  stop(): Promise<void> {
    return (this.stopping ??= this.close());
  }

  /** The process is ending, and only what is synchronous gets done. */
  protected lastChance(): void {
    // A network has nothing synchronous to offer.
  }

  /** A large report is encoded in slices, and is among the `unsent` only after the last. */
  protected finishEncoding(): void {
    this.encoding?.finish();
  }

  private *encode(report: Report, madeAt: number): Steps {
    try {
      const message = { ...(yield* toMessage(report)), worker: this.worker };
      const rows = yield* encodingRows(message, this.link.maxMessageBytes);
      const shared = { madeAt, isFarewell: false, parts: { count: rows.length } };
      for (const part of rows) this.outbox.add(this.wrap(part, shared));
      const { node, run, sequence, start, end, interval } = report;
      this.lastReport = { node, run, sequence, start, end, interval };
      const attached = yield* encodingAttachments(message, shared.parts, this.link.maxMessageBytes);
      for (const part of attached) this.outbox.add(this.wrap(part, shared));
    } catch (error) {
      countDropped(this.transport, quoteError(error));
    }
  }

  private async close(): Promise<void> {
    this.removeExitHook();
    this.sayFarewell();
    await this.outbox.close();
    this.link.close?.();
  }

  /** A report made during the flush undoes the farewell. It is repeated, unless the receiver is behind. */
  private leaveAgain(): boolean {
    if (this.repeats >= MAX_REPEATS || this.outbox.length > 0) return false;
    this.leave(this.repeats + 1);
    return this.outbox.length > 0;
  }

  private leave(repeats: number): void {
    this.repeats = repeats;
    this.sayFarewell();
    void this.flush().then(() => {
      if (this.link.isTentative || ![...this.unsent].some(hasRows)) return;
      warnOnce('STATMAN_TRANSPORT', this.transport, () => {
        return `the process is ending with reports that the ${this.transport} transport could not deliver`;
      });
    });
  }

  protected sayFarewell(): void {
    this.finishEncoding();
    if (!this.lastReport) return;
    const details = { madeAt: now(), isFarewell: true, parts: { count: 1 } };
    this.outbox.add(this.wrap({ bytes: encodeFarewell(this.lastReport) }, details));
    this.lastReport = undefined;
  }

  private wrap(part: Part, details: Omit<Parcel, 'id' | keyof Part>): Parcel {
    const parcel = { ...details, ...part, id: `${this.idPrefix}.${++this.parcels}` };
    this.unsent.add(parcel);
    return parcel;
  }

  private async attempt(parcel: Parcel, signal: AbortSignal): Promise<Outcome<Parcel>> {
    stampAge(parcel.bytes, now() - parcel.madeAt);
    const delivery = await this.link.send(parcel, signal);
    if (delivery.result === 'oversized') return this.cut(parcel, delivery.reason);
    if (delivery.result === 'sent') this.unsent.delete(parcel);
    if (delivery.result !== 'retry' || this.link.isTentative) this.failures = 0;
    else if (++this.failures === FAILURES_BEFORE_WARNING) {
      warnOnce('STATMAN_TRANSPORT', this.transport, () => {
        return `the ${this.transport} transport cannot deliver: ${delivery.reason}; reports wait in its buffer`;
      });
    }
    return delivery;
  }

  private cut(parcel: Parcel, reason: string): Outcome<Parcel> {
    if (parcel.isFarewell) return { result: 'refused', reason };
    try {
      const messages = recut(parcel.bytes, this.link.maxMessageBytes!, parcel.parts);
      this.unsent.delete(parcel);
      return { result: 'split', parts: messages.map((part) => this.wrap(part, parcel)) };
    } catch {
      return { result: 'refused', reason };
    }
  }

  private drop(parcel: Parcel, reason: string): void {
    this.unsent.delete(parcel);
    if (parcel.isFarewell || this.link.isTentative) return;
    if (parcel.attachments) countUndelivered(parcel.attachments);
    else countDropped(this.transport, reason === CHANNEL_CLOSED ? undefined : reason);
  }
}

function hasRows({ isFarewell, attachments }: Parcel): boolean {
  return !isFarewell && !attachments;
}
