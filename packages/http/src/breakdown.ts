import { AsyncLocalStorage } from 'node:async_hooks';
import type { IncomingMessage } from 'node:http';
import { breakdowns, type Breakdown, type Owner } from '@statman/core/internal/recording';
import { now, sharedByCopies } from '@statman/core/internal';
import { intercept, type Method, type Undo } from './intercept';
import { sourceOf, type BreakdownMetrics, type RequestLabels } from './metrics';

interface Context {
  /** Exists only while some meter has the breakdown on: up to Node 22 it slows every promise. */
  storage?: AsyncLocalStorage<RequestBreakdown | undefined>;
  users: number;
}

const context = sharedByCopies<Context>('http.context.v2', () => ({ users: 0 }));

export function retainContext(): Undo {
  if (context.users++ === 0) {
    context.storage = new AsyncLocalStorage();
    Object.assign(breakdowns, { find: () => current()?.begin(), owner: current, bind });
  }
  return () => {
    if (--context.users > 0) return;
    context.storage?.disable();
    context.storage = breakdowns.find = breakdowns.owner = breakdowns.bind = undefined;
  };
}

function current(): RequestBreakdown | undefined {
  const breakdown = context.storage?.getStore();
  // A timer or a pooled connection keeps the context of the request that made it.
  return breakdown?.isOpen ? breakdown : undefined;
}

function bind(method: Method): Method {
  const breakdown = current();
  return function (...args) {
    return runIn(breakdown, method, this, args);
  };
}

function runIn(
  breakdown: RequestBreakdown | undefined,
  method: Method,
  receiver: unknown,
  args: unknown[],
): unknown {
  const { storage } = context;
  if (!storage) return method.apply(receiver, args);
  return storage.run(breakdown, () => method.apply(receiver, args));
}

class Segment {
  calls = 1;
  constructor(public milliseconds: number) {}
}

/** The calls of one request. Its context can outlive the request, so it lets go of that at the end. */
export class RequestBreakdown implements Breakdown, Owner {
  private readonly segments = new Map<string, Segment>();
  private runningCalls = 0;
  /** In ms: the time with no call running, up to `idleSince`. */
  private uncovered = 0;
  private end: { labels: RequestLabels; at: number } | undefined;
  private lastSource = '';

  constructor(
    private readonly metrics: BreakdownMetrics,
    private request: { sourceSoFar(): string } | undefined,
    private idleSince: number,
    body: IncomingMessage | undefined,
  ) {
    if (!body) return;
    // A body's 'data' and 'end' events come from the connection, outside the request's context.
    intercept(body, 'emit', (emit) => {
      return (...args) => this.run(emit, body, args);
    });
  }

  get isOpen(): boolean {
    return this.request !== undefined;
  }

  source(): string {
    return this.request?.sourceSoFar() ?? this.lastSource;
  }

  run(method: Method, receiver: unknown, args: unknown[]): unknown {
    return runIn(this, method, receiver, args);
  }

  begin(): this {
    if (this.runningCalls++ === 0) this.uncovered += now() - this.idleSince;
    return this;
  }

  cancel(): void {
    if (--this.runningCalls === 0) this.idleSince = now();
  }

  add(key: string, milliseconds: number): void {
    this.cancel();
    const { segments, end } = this;
    const segment = segments.get(key);
    if (end) {
      // A call that outlasts the response, such as the one the client gave up on, counts up to its end.
      const within = Math.max(0, milliseconds - (now() - end.at));
      this.metrics.recordSegment(end.labels, key, 1, segment ? undefined : within);
    }
    if (!segment) {
      segments.set(key, new Segment(milliseconds));
      return;
    }
    segment.calls++;
    segment.milliseconds += milliseconds;
  }

  discard(): void {
    this.lastSource = this.source();
    this.request = undefined;
  }

  close(labels: RequestLabels, at: number): void {
    this.lastSource = sourceOf(labels.method, labels.route);
    this.request = undefined;
    this.end = { labels, at };
    const last = this.runningCalls > 0 ? 0 : Math.max(0, at - this.idleSince);
    this.metrics.recordUncovered(labels, this.uncovered + last);
    for (const [key, { calls, milliseconds }] of this.segments) {
      this.metrics.recordSegment(labels, key, calls, milliseconds);
    }
  }
}
