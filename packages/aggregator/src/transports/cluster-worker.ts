import type { Metric, Report } from '@statman/core';
import { checkCallback, checkMilliseconds, checkOptions, quoteError } from '@statman/core/internal';
import { randomId, setTimer, warnOnce } from '@statman/core/internal';
import { checkWorker, listen, post, type ToWorker } from './cluster-channel';
import { CHANNEL_CLOSED, Sender, SENDER_OPTIONS } from './sender';
import type { Delivery, Link, Parcel, ReportSender, SenderOptions } from './sender';

export interface ClusterSenderOptions extends SenderOptions {
  /**
   * Called just before the worker closes its channel, as in `worker.disconnect()`. Flush the
   * reporter here, and a worker that is shut down that way loses nothing.
   */
  readonly beforeDisconnect?: () => void;
}

export interface ClusterTotalsOptions {
  /** The ms to wait for the primary; 2000 by default. */
  readonly timeout?: number;
}

const NO_ANSWER = 'the primary does not answer; it must call start() or clusterCollector()';

/** In a `node:cluster` worker, sends each report to the primary's `clusterCollector`. */
export function clusterSender(options: ClusterSenderOptions = {}): ReportSender {
  checkOptions('clusterSender', options, ['beforeDisconnect', ...SENDER_OPTIONS]);
  checkCallback('beforeDisconnect', options.beforeDisconnect);
  checkWorker('clusterSender');
  return new ClusterSender(new ClusterLink(), options);
}

class ClusterSender extends Sender {
  private readonly cleanUps: (() => void)[];
  private isEnding = false;

  constructor(
    private readonly channel: ClusterLink,
    options: ClusterSenderOptions,
  ) {
    super('cluster', channel, options);
    const onClosed = (): void => channel.settle({ result: 'refused', reason: CHANNEL_CLOSED });
    process.on('disconnect', onClosed);
    this.cleanUps = [
      () => process.off('disconnect', onClosed),
      listen(process, (message: ToWorker) => {
        if (message.op === 'answer') channel.takeAnswer(message);
        else this.resend();
      }),
      callBeforeDisconnect(() => {
        options.beforeDisconnect?.();
        this.lastChance();
      }),
    ];
  }

  override receive(report: Report): void {
    super.receive(report);
    if (this.isEnding) this.lastChance();
  }

  override async stop(): Promise<void> {
    await super.stop();
    for (const cleanUp of this.cleanUps.splice(0)) cleanUp();
  }

  /** Writes all that waits, without waiting for answers. The primary ignores any repeat. */
  protected override lastChance(): void {
    this.isEnding = true;
    this.finishEncoding();
    for (const parcel of this.unsent) this.channel.write(parcel);
  }

  /** The primary has just begun to listen, and has missed whatever came before. */
  private resend(): void {
    this.channel.settle({ result: 'retry', reason: NO_ANSWER });
    void this.flush();
  }
}

class ClusterLink implements Link {
  private waiting: { id: string; resolve(delivery: Delivery): void } | undefined;
  /** The parcel that is still on its way into the pipe, which a blocked primary does not empty. */
  private writing: Parcel | undefined;

  send(parcel: Parcel, signal: AbortSignal): Promise<Delivery> {
    return new Promise((resolve) => {
      this.waiting = { id: parcel.id, resolve };
      signal.addEventListener('abort', () => resolve({ result: 'retry', reason: NO_ANSWER }));
      this.write(parcel);
    });
  }

  write(parcel: Parcel): void {
    if (this.writing === parcel) return;
    this.writing = parcel;
    const data = Buffer.from(parcel.bytes).toString('base64');
    post(process, { op: 'report', id: parcel.id, data }, (wasWritten) => {
      if (this.writing === parcel) this.writing = undefined;
      if (!wasWritten) this.settle({ result: 'refused', reason: CHANNEL_CLOSED });
    });
  }

  takeAnswer({ id, error }: ToWorker): void {
    if (id !== this.waiting?.id) return;
    this.settle(error === undefined ? { result: 'sent' } : { result: 'refused', reason: error });
  }

  settle(delivery: Delivery): void {
    this.waiting?.resolve(delivery);
    this.waiting = undefined;
  }

  close(): void {
    // The channel is the application's.
  }
}

/** Node has no event for this moment: by `disconnect`, the channel is closed. */
function callBeforeDisconnect(callback: () => void): () => void {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it is called with its `this`
  const original = process.disconnect;
  let isActive = true;
  function disconnect(this: NodeJS.Process): void {
    try {
      if (isActive && process.connected) callback();
    } catch (error) {
      warnOnce('STATMAN_TRANSPORT', 'disconnect', () => {
        return `beforeDisconnect failed with ${quoteError(error)}`;
      });
    }
    original.call(this);
  }
  process.disconnect = disconnect;
  return () => {
    isActive = false;
    if (process.disconnect === disconnect) process.disconnect = original;
  };
}

/**
 * In a `node:cluster` worker, the `totals()` of the primary's aggregator, for serving `/metrics` from
 * any worker. Rejects if the primary does not answer in time.
 */
export async function clusterTotals(options: ClusterTotalsOptions = {}): Promise<Metric[]> {
  checkOptions('clusterTotals', options, ['timeout']);
  const timeout = checkMilliseconds('timeout', options.timeout ?? 2000);
  checkWorker('clusterTotals');
  const { totals, error } = await ask(timeout);
  if (!totals) throw new Error(`statman: no totals from the cluster: ${error ?? NO_ANSWER}`);
  return totals;
}

type Answer = Pick<ToWorker, 'totals' | 'error'>;

/** One listener serves all questions, however many scrapes run at once. */
const questions = new Map<string, (answer: Answer) => void>();
let stopListening: (() => void) | undefined;

function ask(timeout: number): Promise<Answer> {
  return new Promise((resolve) => {
    const id = randomId();
    const finish = (answer: Answer): void => {
      if (!questions.delete(id)) return;
      cancel();
      if (questions.size === 0) stopListening?.();
      resolve(answer);
    };
    const cancel = setTimer(
      () => finish({ error: `${NO_ANSWER} (waited ${timeout} ms)` }),
      timeout,
      true,
    );
    if (questions.size === 0) {
      stopListening = listen(process, (answer: ToWorker) =>
        questions.get(answer.id ?? '')?.(answer),
      );
    }
    questions.set(id, finish);
    post(process, { op: 'totals', id }, (wasWritten) => {
      if (!wasWritten) finish({ error: CHANNEL_CLOSED });
    });
  });
}
