import type { Report } from '@statman/core';
import { checkCallback, checkOptions, quoteError, warnOnce } from '@statman/core/internal';
import { checkWorker, listen, NO_ANSWER, post, toBase64, type ToWorker } from './cluster-channel';
import { CHANNEL_CLOSED, Sender, SENDER_OPTIONS } from './sender';
import type { Delivery, Link, Parcel, ReportSender, SenderOptions } from './sender';

export interface ClusterSenderOptions extends SenderOptions {
  /**
   * Called just before the worker closes its channel, as in `worker.disconnect()`. Flush the
   * reporter here, and a worker that is shut down that way loses nothing.
   */
  readonly beforeDisconnect?: () => void;
  /**
   * Called when the primary's collector asks for a report now. Return the reporter's `flush()`: a
   * worker ends with its primary, which then also waits for the worker's other senders.
   */
  readonly beforeCollect?: () => unknown;
}

/** In a `node:cluster` worker, sends each report to the primary's `clusterCollector`. */
export function clusterSender(options: ClusterSenderOptions = {}): ReportSender {
  checkOptions('clusterSender', options, ['beforeDisconnect', 'beforeCollect', ...SENDER_OPTIONS]);
  checkCallback('beforeDisconnect', options.beforeDisconnect);
  checkCallback('beforeCollect', options.beforeCollect);
  checkWorker('clusterSender');
  return new ClusterSender(new ClusterLink(false), options);
}

/** For a worker whose reports go elsewhere too, and whose primary may therefore not run statman. */
export function optionalClusterSender(options: ClusterSenderOptions) {
  const link = new ClusterLink(true);
  return { sender: new ClusterSender(link, options), hasPrimary: () => !link.isTentative };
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
      () => post(process, { op: 'goodbye' }),
      listen(process, (message: ToWorker) => {
        channel.isTentative = false;
        if (message.op === 'answer') channel.takeAnswer(message.id, message.error);
        else if (message.op === 'listening') this.resend();
        else if (message.op === 'collect') void this.collect(message.id, options.beforeCollect);
      }),
      callBeforeDisconnect(() => {
        void callSafely('beforeDisconnect', options.beforeDisconnect);
        this.lastChance();
      }),
    ];
    post(process, { op: 'hello' });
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
    // Attachments last, as the pipe may not take everything.
    const rank = ({ attachments }: Parcel): number => Number(attachments !== undefined);
    for (const parcel of [...this.unsent].sort((a, b) => rank(a) - rank(b))) {
      this.channel.write(parcel);
    }
  }

  /** The primary has just begun to listen, and has missed whatever came before. */
  private resend(): void {
    post(process, { op: 'hello' });
    this.channel.settle({ result: 'retry', reason: NO_ANSWER });
    void this.flush();
  }

  private async collect(id: string, beforeCollect: (() => unknown) | undefined): Promise<void> {
    await callSafely('beforeCollect', beforeCollect);
    await this.flush();
    post(process, { op: 'collected', id });
  }
}

async function callSafely(name: string, callback: (() => unknown) | undefined): Promise<void> {
  try {
    await callback?.();
  } catch (error) {
    warnOnce('STATMAN_TRANSPORT', name, () => `${name} failed with ${quoteError(error)}`);
  }
}

class ClusterLink implements Link {
  private waiting: { id: string; resolve(delivery: Delivery): void } | undefined;
  /** The parcel that is still on its way into the pipe, which a blocked primary does not empty. */
  private writing: Parcel | undefined;

  constructor(public isTentative: boolean) {}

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
    const data = toBase64(parcel.bytes);
    post(process, { op: 'report', id: parcel.id, data }, (wasWritten) => {
      if (this.writing === parcel) this.writing = undefined;
      if (!wasWritten) this.settle({ result: 'refused', reason: CHANNEL_CLOSED });
    });
  }

  takeAnswer(id: string, error: string | undefined): void {
    if (id !== this.waiting?.id) return;
    this.settle(error === undefined ? { result: 'sent' } : { result: 'refused', reason: error });
  }

  settle(delivery: Delivery): void {
    this.waiting?.resolve(delivery);
    this.waiting = undefined;
  }
}

/** Node has no event for this moment: by `disconnect`, the channel is closed. */
function callBeforeDisconnect(callback: () => void): () => void {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it is called with its `this`
  const original = process.disconnect;
  let isActive = true;
  function disconnect(this: NodeJS.Process): void {
    if (isActive && process.connected) callback();
    original.call(this);
  }
  process.disconnect = disconnect;
  return () => {
    isActive = false;
    if (process.disconnect === disconnect) process.disconnect = original;
  };
}
