import { quote, quoteError } from '../base/checks';
import { warnOnce } from '../thread/warnings';
import type { Receiver, Report, Subscriber } from '../model/report';

/** Shields the reporter and the other subscribers from one subscriber. Nothing here throws or rejects. */
export class Subscription {
  private readonly receiver: Receiver;
  private readonly name: string;
  /** Only the latest is kept, so a subscriber that never answers costs no memory. */
  private receiving: Promise<void> | undefined;

  constructor(subscriber: Subscriber) {
    const isFunction = typeof subscriber === 'function';
    if (!isFunction && typeof (subscriber as Partial<Receiver> | null)?.receive !== 'function') {
      throw new TypeError(
        `statman: a subscriber is a function or has a receive method; got ${quote(subscriber)}`,
      );
    }
    this.receiver = isFunction ? { receive: (report) => subscriber(report) } : subscriber;
    this.name =
      (isFunction ? subscriber : (subscriber.constructor as { name?: string } | undefined))?.name ||
      'anonymous';
  }

  deliver(report: Report): void {
    this.receiving = this.attempt(() => this.receiver.receive(report));
  }

  async flush(): Promise<void> {
    await this.receiving;
    await this.attempt(() => this.receiver.flush?.());
  }

  private async attempt(call: () => unknown): Promise<void> {
    try {
      await call();
    } catch (error) {
      warnOnce('STATMAN_SUBSCRIBER', this.name, () => {
        return `the subscriber ${quote(this.name)} failed with ${quoteError(error)}; it stays subscribed`;
      });
    }
  }
}
