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
  /** Told of each item that will never be sent. Must not throw. */
  onDrop(item: Item, reason: string): void;
  /** The most that may wait, in the unit of `sizeOf`. Past it the oldest items are dropped. */
  readonly capacity: number;
  /** The ms that one attempt may take. */
  readonly timeout: number;
  readonly maxAttempts: number;
  /** The ms to wait after an item has failed this many times. By default `backOff`. */
  readonly delayAfter?: (failures: number) => number;
  /** The most ms that `flush` takes. By default a little less than a reporter waits for it. */
  readonly flushTimeout?: number;
}

const DEFAULT_FLUSH_TIMEOUT = 2500;
/** A flush retries at once, but only this often, so that a dead receiver does not delay an exit. */
const FAILURES_PER_FLUSH = 3;
const LONGEST_REQUESTED_WAIT = 3_600_000;

/** From 0.25 s, doubling up to 10 s, with jitter so that a fleet does not retry in step. */
export function backOff(failures: number): number {
  return Math.min(10_000, 250 * 2 ** (failures - 1)) * (0.75 + Math.random() / 4);
}

/** Sends items one at a time, in order, with retries, in bounded memory. Never throws or rejects. */
export class Outbox<Item> {
  private readonly waiting: Item[] = [];
  private waitingSize = 0;
  /** The item being sent or retried. It is outside the capacity. */
  private current: { item: Item; failures: number; attempt?: AbortController } | undefined;
  private retry: { cancel(): void; notBefore: number } | undefined;
  private readonly flushes = new Set<{ failures: number; finish(): void }>();
  private isClosed = false;

  constructor(private readonly options: OutboxOptions<Item>) {}

  /** How many items are not yet sent. */
  get length(): number {
    return this.waiting.length + (this.current ? 1 : 0);
  }

  add(item: Item): void {
    if (this.isClosed) {
      this.options.onDrop(item, 'it was stopped');
      return;
    }
    this.waiting.push(item);
    this.waitingSize += this.options.sizeOf(item);
    this.sendNext();
    while (this.waitingSize > this.options.capacity) {
      this.options.onDrop(this.takeOldest(), 'its buffer is full (raise maxBufferBytes)');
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
    while (this.waiting.length > 0) this.options.onDrop(this.takeOldest(), 'it was stopped');
    for (const flush of this.flushes) flush.finish();
  }

  private takeOldest(): Item {
    const item = this.waiting.shift()!;
    this.waitingSize -= this.options.sizeOf(item);
    return item;
  }

  private sendNext(): void {
    if (this.current) return;
    if (this.waiting.length === 0) {
      for (const flush of this.flushes) flush.finish();
      return;
    }
    this.current = { item: this.takeOldest(), failures: 0 };
    void this.attempt();
  }

  private async attempt(): Promise<void> {
    const current = this.current!;
    this.retry = undefined;
    const outcome = await this.sendOnce(current.item, (current.attempt = new AbortController()));
    if (this.current !== current) return;
    if (outcome.result === 'retry' && ++current.failures < this.options.maxAttempts) {
      for (const flush of this.flushes) if (++flush.failures >= FAILURES_PER_FLUSH) flush.finish();
      const delay =
        this.flushes.size > 0 ? 0 : (this.options.delayAfter ?? backOff)(current.failures);
      this.retryAfter(delay, now() + Math.min(outcome.after ?? 0, LONGEST_REQUESTED_WAIT));
      return;
    }
    if (outcome.result === 'split') {
      this.waiting.unshift(...outcome.parts);
      for (const part of outcome.parts) this.waitingSize += this.options.sizeOf(part);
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
