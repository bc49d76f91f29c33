import { AsyncLocalStorage } from 'node:async_hooks';
import type { IncomingMessage } from 'node:http';
import { histogram } from '@statman/core';
import { breakdowns, now, type Breakdown } from '@statman/core/internal';
import { intercept, type Method, type Undo } from './intercept';

/** Exists only while some meter has the breakdown on: up to Node 22 it slows every promise. */
let context: AsyncLocalStorage<RequestBreakdown> | undefined;
let users = 0;

export function retainContext(): Undo {
  if (users++ === 0) {
    context = new AsyncLocalStorage();
    breakdowns.find = findBreakdown;
  }
  return () => {
    if (--users > 0) return;
    context?.disable();
    context = breakdowns.find = undefined;
  };
}

function findBreakdown(): Breakdown | undefined {
  const breakdown = context?.getStore();
  // A timer or a pooled connection keeps the context of the request that made it.
  return breakdown?.isOpen ? breakdown : undefined;
}

export function breakdownMetric() {
  return histogram('http.server.request.breakdown', {
    unit: 's',
    description: 'Time that one request spent in the @Runtime calls of one key',
    labels: ['http.request.method', 'http.route', 'segment'],
  });
}

export type Segments = ReturnType<typeof breakdownMetric>;

/** The time of one request's `@Runtime` calls. Its context can outlive it, so it holds no request. */
export class RequestBreakdown implements Breakdown {
  /** Milliseconds by key. */
  private readonly totals = new Map<string, number>();
  private end: { method: string; route: string | undefined; at: number } | undefined;

  constructor(
    private readonly segments: Segments,
    request: IncomingMessage,
  ) {
    // A body's 'data' and 'end' events come from the connection, outside the request's context.
    intercept(
      request,
      'emit',
      (emit) =>
        (...args) =>
          this.run(emit, request, args),
    );
  }

  get isOpen(): boolean {
    return this.end === undefined;
  }

  run(method: Method, receiver: unknown, args: unknown[]): unknown {
    if (!context) return method.apply(receiver, args);
    return context.run(this, () => method.apply(receiver, args));
  }

  add(key: string, milliseconds: number): void {
    const { totals, end } = this;
    if (!end) {
      totals.set(key, (totals.get(key) ?? 0) + milliseconds);
    } else if (!totals.has(key)) {
      // A call that outlasts the response, such as the one the client gave up on, counts up to its end.
      const within = Math.max(0, milliseconds - (now() - end.at));
      totals.set(key, within);
      this.record(end.method, end.route, key, within);
    }
  }

  close(method: string, route: string | undefined, at: number): void {
    this.end = { method, route, at };
    for (const [key, milliseconds] of this.totals) this.record(method, route, key, milliseconds);
  }

  private record(method: string, route: string | undefined, segment: string, ms: number): void {
    this.segments
      .with({ 'http.request.method': method, 'http.route': route, segment })
      .record(ms / 1000);
  }
}
