import { AsyncLocalStorage } from 'node:async_hooks';
import type { IncomingMessage } from 'node:http';
import { breakdowns, type Breakdown } from '@statman/core/internal/recording';
import { now, sharedByCopies } from '@statman/core/internal';
import { intercept, type Method, type Undo } from './intercept';
import type { BreakdownMetric, RequestLabels } from './metrics';

interface Context {
  /** Exists only while some meter has the breakdown on: up to Node 22 it slows every promise. */
  storage?: AsyncLocalStorage<RequestBreakdown>;
  users: number;
}

const context = sharedByCopies<Context>('http.context', () => ({ users: 0 }));

export function retainContext(): Undo {
  if (context.users++ === 0) {
    context.storage = new AsyncLocalStorage();
    breakdowns.find = findBreakdown;
  }
  return () => {
    if (--context.users > 0) return;
    context.storage?.disable();
    context.storage = breakdowns.find = undefined;
  };
}

function findBreakdown(): Breakdown | undefined {
  const breakdown = context.storage?.getStore();
  // A timer or a pooled connection keeps the context of the request that made it.
  return breakdown?.isOpen ? breakdown : undefined;
}

/** The time of one request's `@Runtime` calls. Its context can outlive it, so it holds no request. */
export class RequestBreakdown implements Breakdown {
  isOpen = true;
  /** Milliseconds by key. */
  private readonly totals = new Map<string, number>();
  private end: { labels: RequestLabels; at: number } | undefined;

  constructor(
    private readonly segments: BreakdownMetric,
    body: IncomingMessage | undefined,
  ) {
    if (!body) return;
    // A body's 'data' and 'end' events come from the connection, outside the request's context.
    intercept(body, 'emit', (emit) => {
      return (...args) => this.run(emit, body, args);
    });
  }

  run(method: Method, receiver: unknown, args: unknown[]): unknown {
    const { storage } = context;
    if (!storage) return method.apply(receiver, args);
    return storage.run(this, () => method.apply(receiver, args));
  }

  add(key: string, milliseconds: number): void {
    const { totals, end } = this;
    if (!end) {
      totals.set(key, (totals.get(key) ?? 0) + milliseconds);
    } else if (!totals.has(key)) {
      // A call that outlasts the response, such as the one the client gave up on, counts up to its end.
      const within = Math.max(0, milliseconds - (now() - end.at));
      totals.set(key, within);
      this.segments.record(end.labels, key, within);
    }
  }

  discard(): void {
    this.isOpen = false;
  }

  close(labels: RequestLabels, at: number): void {
    this.isOpen = false;
    this.end = { labels, at };
    for (const [key, milliseconds] of this.totals) this.segments.record(labels, key, milliseconds);
  }
}
