import type { IncomingMessage } from 'node:http';
import type { TLSSocket } from 'node:tls';
import type { LabelValues } from '@statman/core';
import { now, quoteError, warnOnce } from '@statman/core/internal';
import type { RunningCount } from '@statman/core/internal/recording';
import type { RequestBreakdown } from './breakdown';
import { nextRoute } from './frameworks/next';
import type { Method } from './intercept';
import { methodLabel, type ServerMetrics } from './metrics';
import { peek } from './peek';
import type { Rules } from './rules';

/** A framework's knowledge of where a request went. */
export interface RouteSource {
  /** Tells sources apart where `instanceof` cannot: across installed copies of this package. */
  readonly framework: string;
  /** `undefined` if no route matched. */
  template(status: number | undefined): string | undefined;
}

// What is made for each request and leads to it is a class, never an object literal. V8 can decide to
// put a literal in the old generation, where it keeps the request in memory until a full collection.

/** The rules of one call that covers a request, and the request as that call's functions get it. */
class Cover {
  constructor(
    readonly rules: Rules,
    readonly request: unknown,
    readonly outer: Cover | undefined,
  ) {}
}

/** Registered, so that two installed copies of this package also count a request once. */
const MEASUREMENT = Symbol.for('statman.http.measurement');

interface Measured {
  [MEASUREMENT]?: Measurement;
}

/** The measurement that a Node response or a Fetch API request carries. */
export function measurementOf(holder: unknown): Measurement | undefined {
  return (holder as Measured | undefined)?.[MEASUREMENT];
}

/** The same for a response that Express has taken over. Where there is none, this way is the slower. */
export function peekMeasurement(response: object): Measurement | undefined {
  return peek(response as Measured, MEASUREMENT);
}

export function attach(holder: object, measurement: Measurement): void {
  (holder as Measured)[MEASUREMENT] = measurement;
}

/** Calls the method in the request's async context, if it has one. */
export function callWithin(
  measurement: Measurement | undefined,
  method: Method,
  receiver: unknown,
  args: unknown[],
): unknown {
  const breakdown = measurement?.breakdown;
  return breakdown ? breakdown.run(method, receiver, args) : method.apply(receiver, args);
}

/** One request, from its arrival until its response ends or its connection goes. */
export class Measurement {
  isOpen = true;
  /** Its Fetch API handler has returned, so the same `Request` would now be a new one. */
  isHandled = false;
  routeSource: RouteSource | undefined;
  breakdown: RequestBreakdown | undefined;
  /** As it arrived: middleware may override it. */
  private readonly method: string;
  private readonly startedAt = now();
  /** The innermost. Where options disagree, the inner one wins. */
  private cover: Cover | undefined;
  private fixedLabels: LabelValues | undefined;
  /** What `semanticConventions` adds to every metric. The user's own labels win over it. */
  private conventional: LabelValues | undefined;
  private active: RunningCount | undefined;

  constructor(
    private readonly metrics: ServerMetrics,
    method: string | undefined,
    /** Node's own request, if there is one. */
    readonly incoming?: IncomingMessage,
  ) {
    this.method = methodLabel(method);
  }

  /** Applies the rules, unless they apply already. `true` if they are new and the request stays in. */
  admit(rules: Rules, request: unknown): boolean {
    if (!this.isOpen) return false;
    for (let cover = this.cover; cover; cover = cover.outer) {
      if (cover.rules === rules) return false;
    }
    if (rules.ignores(request)) {
      this.discard();
      return false;
    }
    const { fixedLabels, semanticConventions } = rules;
    if (!this.cover || fixedLabels || semanticConventions !== undefined) {
      const hasScheme =
        semanticConventions ??
        (this.cover ? this.conventional !== undefined : this.metrics.hasConventionsByDefault);
      this.conventional = hasScheme
        ? { 'url.scheme': schemeOf(this.incoming, request) }
        : undefined;
      this.fixedLabels = merged(this.fixedLabels, fixedLabels);
      const required = this.conventional && {
        ...this.conventional,
        'http.request.method': this.method,
      };
      this.active?.leave();
      this.active = this.metrics.activeRequests(merged(required, this.fixedLabels)).enter();
    }
    this.cover = new Cover(rules, request, this.cover);
    return true;
  }

  /** Ends the measurement and records nothing. */
  discard(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.active?.leave();
    this.breakdown?.discard();
  }

  /**
   * Whether a response of server-sent events was a subscription. It lasts as long as somebody wants
   * it to, so its time is no latency and its end no failure. Any other is an answer sent in parts.
   */
  isSubscription(status: number, isAborted: boolean): boolean {
    return status < 400 && (isAborted || this.method === 'GET');
  }

  /** `status` is missing if none was sent. */
  end(status: number | undefined, isAborted: boolean): void {
    if (!this.isOpen) return;
    const endedAt = now();
    this.isOpen = false;
    this.active?.leave();
    let route: string | undefined;
    let extra: LabelValues | undefined;
    for (let cover = this.cover; cover; cover = cover.outer) {
      route ??= cover.rules.routeOf(cover.request);
      extra = merged(cover.rules.labelsOf(cover.request), extra);
    }
    extra = merged(this.conventional, extra);
    const labels = { method: this.method, route: route ?? this.frameworkRoute(status), extra };
    this.metrics.record(labels, status, isAborted, endedAt - this.startedAt);
    this.breakdown?.close(labels, endedAt);
  }

  private frameworkRoute(status: number | undefined): string | undefined {
    try {
      const template = this.routeSource?.template(status);
      // A server of one's own gives Next.js whatever has no route, or the route of a wildcard.
      const mayBeNext = template === undefined || template.includes('*');
      return mayBeNext && this.incoming ? nextRoute(this.incoming, template) : template;
    } catch (error) {
      warnOnce('STATMAN_HTTP', 'template', () => {
        return `a request's route could not be read (${quoteError(error)}), so it is recorded without one`;
      });
      return undefined;
    }
  }
}

/** Of the connection: a header that a proxy may have set is also one that any client can set. */
function schemeOf(incoming: IncomingMessage | undefined, request: unknown): string {
  const isSecure = incoming
    ? (incoming.socket as Partial<TLSSocket> | undefined)?.encrypted
    : (request as Partial<Request>).url?.startsWith('https:');
  return isSecure ? 'https' : 'http';
}

function merged(outer: LabelValues | undefined, inner: LabelValues | undefined) {
  return outer && inner ? { ...outer, ...inner } : (outer ?? inner);
}
