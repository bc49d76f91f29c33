import { quoteError, now, setTimer } from '@statman/core/internal';
import { untraced } from './network/own-requests';

/** How one attempt to send went. A `send` that throws or times out counts as `retry`. */
export type Outcome<Item> =
  | { readonly result: 'sent' }
  /** `after` is the ms that the receiver asked us to wait. */
  | { readonly result: 'retry'; readonly reason: string; readonly after?: number }
  | { readonly result: 'refused'; readonly reason: string }
  | { readonly result: 'split'; readonly parts: readonly Item[] };

export interface OutboxOptions<Item> {
  /** Must not keep the process alive: unref its sockets. Should give up when `signal` aborts. */
  send(item: Item, signal: AbortSignal): Promise<Outcome<Item>>;
  sizeOf(item: Item): number;
  /**
   * An extra is sent only while nothing else waits, is tried once, and is given up if it holds
   * another item back. Extras have a quarter of the capacity again, to themselves.
   */
  isExtra?(item: Item): boolean;
  /** Told of each item that will never be sent. Must not throw. */
  onDrop(item: Item, reason: string): void;
  /** The most that may wait, in the unit of `sizeOf`. Past it the oldest items are dropped. */
  readonly capacity: number;
  /** The ms that one attempt may take. */
  readonly timeout: number;
  readonly maxAttempts: number;
  /** The most ms that `flush` takes. By default a little less than a reporter waits for it. */
  readonly flushTimeout?: number;
}

const DEFAULT_FLUSH_TIMEOUT = 2500;
/** A flush retries at once, but only this often, so that a dead receiver does not delay an exit. */
const FAILURES_PER_FLUSH = 3;
/** The most ms that an item waits for an extra that is on its way. */
const PATIENCE_WITH_EXTRA = 500;
const LONGEST_REQUESTED_WAIT = 3_600_000;

/** From 0.25 s, doubling up to 10 s, with jitter so that a fleet does not retry in step. */
export function backOff(failures: number): number {
  return Math.min(10_000, 250 * 2 ** (failures - 1)) * (0.75 + Math.random() / 4);
}

/** Items that wait, oldest first. */
class Queue<Item> {
  readonly items: Item[] = [];
  size = 0;

  constructor(
    readonly capacity: number,
    private readonly sizeOf: (item: Item) => number,
  ) {}

  add(items: readonly Item[], at = this.items.length): void {
    this.items.splice(at, 0, ...items);
    for (const item of items) this.size += this.sizeOf(item);
  }

  takeOldest(): Item {
    const item = this.items.shift()!;
    this.size -= this.sizeOf(item);
    return item;
  }
}

/** Sends items one at a time, in order, with retries, in bounded memory. Never throws or rejects. */
export class Outbox<Item> {
  private readonly waiting: Queue<Item>;
  private readonly extras: Queue<Item>;
  /** The item being sent or retried. It is outside the capacity. */
  private current:
    { item: Item; queue: Queue<Item>; failures: number; attempt?: AbortController } | undefined;
  private retry: { cancel(): void; notBefore: number } | undefined;
  private readonly flushes = new Set<{ failures: number; finish(): void }>();
  private isClosed = false;

  constructor(private readonly options: OutboxOptions<Item>) {
    this.waiting = new Queue(options.capacity, (item) => options.sizeOf(item));
    this.extras = new Queue(options.capacity / 4, (item) => options.sizeOf(item));
  }

  /** How many items are not yet sent. */
  get length(): number {
    return this.waiting.items.length + this.extras.items.length + (this.current ? 1 : 0);
  }

  add(item: Item): void {
    if (this.isClosed) {
      this.options.onDrop(item, 'it was stopped');
      return;
    }
    const queue = this.options.isExtra?.(item) ? this.extras : this.waiting;
    const { current } = this;
    if (queue === this.waiting && current?.queue === this.extras) {
      setTimer(() => current === this.current && current.attempt?.abort(), PATIENCE_WITH_EXTRA);
    }
    queue.add([item]);
    this.sendNext();
    while (queue.size > queue.capacity) {
      this.options.onDrop(queue.takeOldest(), 'its buffer is full (raise maxBufferBytes)');
    }
  }

  /** Tries to send everything now. Keeps the process alive meanwhile; what fails stays queued. */
  flush(): Promise<void> {
    if (this.length === 0) return Promise.resolve();
    return new Promise((resolve) => {
      const finish = (): void => {
        cancel();
        this.flushes.delete(flush);
        resolve();
      };
      const flush = { failures: 0, finish };
      const cancel = setTimer(finish, this.options.flushTimeout ?? DEFAULT_FLUSH_TIMEOUT, true);
      this.flushes.add(flush);
      if (this.retry) this.retryAfter(0, this.retry.notBefore);
    });
  }

  /** Flushes, and then drops what is left. */
  async close(): Promise<void> {
    await this.flush();
    this.isClosed = true;
    this.retry?.cancel();
    const { current } = this;
    this.current = this.retry = undefined;
    current?.attempt?.abort();
    if (current) this.options.onDrop(current.item, 'it was stopped');
    for (const queue of [this.waiting, this.extras]) {
      while (queue.items.length > 0) this.options.onDrop(queue.takeOldest(), 'it was stopped');
    }
    for (const flush of this.flushes) flush.finish();
  }

  private sendNext(): void {
    if (this.current) return;
    const queue = this.waiting.items.length > 0 ? this.waiting : this.extras;
    if (queue.items.length === 0) {
      for (const flush of this.flushes) flush.finish();
      return;
    }
    this.current = { item: queue.takeOldest(), queue, failures: 0 };
    void this.attempt();
  }

  private async attempt(): Promise<void> {
    const current = this.current!;
    this.retry = undefined;
    const outcome = await this.sendOnce(current.item, (current.attempt = new AbortController()));
    if (this.current !== current) return;
    const maxAttempts = current.queue === this.extras ? 1 : this.options.maxAttempts;
    if (outcome.result === 'retry' && ++current.failures < maxAttempts) {
      for (const flush of this.flushes) if (++flush.failures >= FAILURES_PER_FLUSH) flush.finish();
      const delay = this.flushes.size > 0 ? 0 : backOff(current.failures);
      this.retryAfter(delay, now() + Math.min(outcome.after ?? 0, LONGEST_REQUESTED_WAIT));
      return;
    }
    if (outcome.result === 'split') {
      current.queue.add(outcome.parts, 0);
    } else if (outcome.result !== 'sent') {
      this.options.onDrop(current.item, outcome.reason);
    }
    this.current = undefined;
    this.sendNext();
  }

  private retryAfter(delay: number, notBefore: number): void {
    this.retry?.cancel();
    const wait = Math.max(delay, notBefore - now());
    if (wait <= 0) {
      void this.attempt();
      return;
    }
    this.retry = { notBefore, cancel: setTimer(() => void this.attempt(), Math.ceil(wait)) };
    if (wait < (this.options.flushTimeout ?? DEFAULT_FLUSH_TIMEOUT)) return;
    for (const flush of this.flushes) flush.finish();
  }

  private async sendOnce(item: Item, attempt: AbortController): Promise<Outcome<Item>> {
    const { timeout } = this.options;
    const aborted = new Promise<Outcome<Item>>((resolve) => {
      attempt.signal.addEventListener('abort', () => {
        resolve({ result: 'retry', reason: `no answer within ${timeout} ms` });
      });
    });
    const cancel = setTimer(() => attempt.abort(), timeout);
    try {
      return await Promise.race([aborted, untraced(() => this.options.send(item, attempt.signal))]);
    } catch (error) {
      return { result: 'retry', reason: quoteError(error) };
    } finally {
      cancel();
    }
  }
}
