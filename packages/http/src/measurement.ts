import type { IncomingMessage, ServerResponse } from 'node:http';
import type { TLSSocket } from 'node:tls';
import type { LabelValues } from '@statman/core';
import { now, quoteError, warnOnce } from '@statman/core/internal';
import { countFailure, type RunningCount } from '@statman/core/internal/recording';
import type { RequestBreakdown } from './breakdown';
import { nextRoute } from './frameworks/next';
import type { Method } from './intercept';
import { methodLabel, sourceOf, type ServerMetrics } from './metrics';
import { peeker } from './peek';
import type { Rules } from './rules';
import { RunningRequest } from './running';
import { isSocketIoPoll, lastsByDesign } from './subscriptions';

/** A framework's knowledge of where a request went. */
export interface RouteSource {
  /** Tells sources apart where `instanceof` cannot: across installed copies of this package. */
  readonly framework: string;
  /** An error that the framework has dealt with unseen. */
  readonly handledError?: unknown;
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
const MEASUREMENT = Symbol.for('statman.http.measurement.v2');

/** In ms. A younger request is far from hung, so its route is not worked out. */
const NAMED_AFTER = 500;

interface Measured {
  [MEASUREMENT]?: Measurement;
}

/** The measurement that a Node response or a Fetch API request carries. */
export function measurementOf(holder: unknown): Measurement | undefined {
  return (holder as Measured | undefined)?.[MEASUREMENT];
}

/** The same for a response that Express has taken over. Where there is none, this way is the slower. */
export const peekMeasurement = peeker(MEASUREMENT, (response: Measured) => response[MEASUREMENT]);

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
  readonly running = new RunningRequest();
  /** As it arrived: middleware may override it. */
  private readonly method: string;
  readonly startedAt = now();
  /** The innermost. Where options disagree, the inner one wins. */
  private cover: Cover | undefined;
  private fixedLabels: LabelValues | undefined;
  /** What `semanticConventions` adds to every metric. The user's own labels win over it. */
  private conventional: LabelValues | undefined;
  private active: RunningCount | undefined;
  /** Held until the status is known. It is the first value thrown that is no client's error, if any. */
  private thrown: { readonly error: unknown } | undefined;
  /** A request adds at most one to `statman.errors`, and an ignored one nothing. */
  private mayCount = true;

  constructor(
    private readonly metrics: ServerMetrics,
    method: string | undefined,
    /** Node's own request, if there is one. */
    readonly incoming?: IncomingMessage,
    private readonly response?: ServerResponse,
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
      this.mayCount = false;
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
    this.running.begin(this, this.startedAt);
    this.cover = new Cover(rules, request, this.cover);
    return true;
  }

  /** Ends the measurement and records nothing. */
  discard(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.active?.leave();
    this.running.end();
    this.breakdown?.discard();
  }

  /** Its name among the running calls, or `undefined` if it cannot be hung. */
  source(): string | undefined {
    if (!this.cover || now() - this.startedAt < NAMED_AFTER) return this.method;
    return this.lastsByDesign() ? undefined : this.sourceSoFar();
  }

  /** Never throws. */
  noteThrown(error: unknown): void {
    if (!this.mayCount || (this.thrown && !isClientError(this.thrown.error))) return;
    this.thrown = { error };
    const sent = this.response?.headersSent ? this.response.statusCode : undefined;
    if (this.isOpen && sent === undefined) return;
    // It comes too late to set the status.
    const failed = !isClientError(error);
    if (this.verdict(sent, failed) ?? failed) this.count(this.sourceSoFar(), error);
    this.mayCount = false;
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
    // A long poll may end with a 408 when there is no news.
    if (((status ?? 0) < 400 || status === 408) && !this.thrown && this.isHeld()) {
      this.discard();
      return;
    }
    const endedAt = now();
    this.isOpen = false;
    this.active?.leave();
    this.running.end();
    let route: string | undefined;
    let extra: LabelValues | undefined;
    for (let cover = this.cover; cover; cover = cover.outer) {
      route ??= cover.rules.routeOf(cover.request);
      extra = merged(cover.rules.labelsOf(cover.request), extra);
    }
    extra = merged(this.conventional, extra);
    const labels = { method: this.method, route: route ?? this.frameworkRoute(status), extra };
    const handled = this.routeSource?.handledError;
    if (handled !== undefined) this.thrown ??= { error: handled };
    const isFailed = isAborted || status! >= 500;
    const verdict = this.verdict(status, isFailed);
    const errorType = (verdict ?? isFailed) ? (isAborted ? 'aborted' : status) : undefined;
    this.metrics.record(labels, status, errorType, endedAt - this.startedAt);
    this.breakdown?.close(labels, endedAt);
    if (status === undefined && !this.lastsByDesign()) {
      this.running.abandon(sourceOf(this.method, labels.route), this.startedAt);
    }
    if (errorType === undefined) return;

    const source = sourceOf(this.method, labels.route);
    const { thrown } = this;
    if (!isAborted) this.count(source, thrown ? thrown.error : statusError(status));
    else if (thrown && (verdict ?? !isClientError(thrown.error))) this.count(source, thrown.error);
  }

  /** What the innermost `isError` with an answer says. */
  private verdict(status: number | undefined, failed: boolean): boolean | undefined {
    let verdict;
    for (let cover = this.cover; cover; cover = cover.outer) {
      verdict ??= cover.rules.verdictOn(cover.request, status, this.thrown?.error, failed);
    }
    return verdict;
  }

  private count(source: string, error: unknown): void {
    if (this.mayCount) countFailure(source, error);
    this.mayCount = false;
  }

  private lastsByDesign(): boolean {
    return (this.response !== undefined && lastsByDesign(this.response)) || this.isHeld();
  }

  /** Whether it is a long poll, or whatever else the application calls a subscription. */
  private isHeld(): boolean {
    for (let cover = this.cover; cover; cover = cover.outer) {
      if (cover.rules.holds(cover.request)) return true;
    }
    return this.method === 'GET' && this.incoming !== undefined && isSocketIoPoll(this.incoming);
  }

  sourceSoFar(): string {
    let route;
    for (let cover = this.cover; cover; cover = cover.outer) {
      route ??= cover.rules.routeSoFar(cover.request);
    }
    return sourceOf(this.method, route ?? this.frameworkRoute(undefined));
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

/** Stands for the error of a failed request for which nothing was seen to be thrown. */
function statusError(status: number | undefined): object {
  return { code: status, message: `The response had the status ${status}` };
}

/** By the member that frameworks take a response's status from. */
function isClientError(error: unknown): boolean {
  try {
    const { status, statusCode } = Object(error) as { status?: unknown; statusCode?: unknown };
    const code = status ?? statusCode;
    return typeof code === 'number' && code >= 400 && code < 500;
  } catch {
    return false;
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
