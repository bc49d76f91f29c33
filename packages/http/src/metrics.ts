import { counter, histogram, upDownCounter, type LabelValues } from '@statman/core';
import { environmentFlag } from '@statman/core/internal';
import { counters, histograms, type RunningCounter } from '@statman/core/internal/recording';

const DURATION = 'http.server.request.duration';
const ACTIVE = 'http.server.active_requests';
const BREAKDOWN = 'http.server.request.breakdown';
const CALLS = 'http.server.request.breakdown.calls';
const UNCOVERED = 'http.server.request.uncovered';

const ROUTE_LABELS = ['http.request.method', 'http.route'] as const;
const DURATION_LABELS = [...ROUTE_LABELS, 'http.response.status_code', 'error.type'] as const;

/** What the `labels` option may not name. */
export const OWN_LABELS: readonly string[] = [...DURATION_LABELS, 'segment'];

const KNOWN_METHODS = new Set(
  'GET HEAD POST PUT PATCH DELETE OPTIONS CONNECT TRACE QUERY'.split(' '),
);

/** The value of `http.request.method`. */
export function methodLabel(method = ''): string {
  return KNOWN_METHODS.has(method) ? method : '_OTHER';
}

/** A route's name among errors and running calls. */
export function sourceOf(method: string, route: string | undefined): string {
  return route ? `${method} ${route}` : method;
}

/** The labels that all of one request's observations have. */
export interface RequestLabels {
  readonly method: string;
  readonly route: string | undefined;
  /** From the `labels` option. They are not declared, as each application may have its own. */
  readonly extra: LabelValues | undefined;
}

export class ServerMetrics {
  private conventions: boolean | undefined;
  private readonly durations = histogram(DURATION, {
    unit: 's',
    // The dashboard knows these series by this text.
    description: 'Time from the headers of a request to the end of its response',
    labels: DURATION_LABELS,
  });
  private readonly active = upDownCounter(ACTIVE, {
    description: 'Requests whose response has not ended',
  }) as unknown as RunningCounter;

  /** Read at the first request, by when dotenv has run. */
  get hasConventionsByDefault(): boolean {
    return (this.conventions ??= environmentFlag('STATMAN_HTTP_SEMANTIC_CONVENTIONS') ?? false);
  }

  activeRequests(extra: LabelValues | undefined): RunningCounter {
    return extra ? counters.family(ACTIVE)!.withUndeclared(extra) : this.active;
  }

  record(
    request: RequestLabels,
    status: number | undefined,
    errorType: string | number | undefined,
    ms: number,
  ): void {
    const labels = {
      'http.request.method': request.method,
      'http.route': request.route,
      'http.response.status_code': status,
      'error.type': errorType,
    };
    const series = request.extra
      ? histograms.family(DURATION)!.withUndeclared({ ...request.extra, ...labels })
      : this.durations.with(labels);
    series.record(ms / 1000);
  }
}

export class BreakdownMetrics {
  private readonly times = histogram(BREAKDOWN, {
    unit: 's',
    description: 'Time that one request spent in the calls of one segment',
    labels: [...ROUTE_LABELS, 'segment'],
  });
  private readonly calls = counter(CALLS, {
    description: 'Calls of one segment that ran for requests',
    labels: [...ROUTE_LABELS, 'segment'],
  });
  private readonly uncovered = histogram(UNCOVERED, {
    unit: 's',
    description: 'Time of one request in which no call of any segment ran',
    labels: ROUTE_LABELS,
  });

  /** `ms` is missing if the request has its observation already. */
  recordSegment(request: RequestLabels, segment: string, calls: number, ms?: number): void {
    const labels = { 'http.request.method': request.method, 'http.route': request.route, segment };
    const all = request.extra && { ...request.extra, ...labels };
    (all ? counters.family(CALLS)!.withUndeclared(all) : this.calls.with(labels)).inc(calls);
    if (ms === undefined) return;
    const times = all ? histograms.family(BREAKDOWN)!.withUndeclared(all) : this.times.with(labels);
    times.record(ms / 1000);
  }

  recordUncovered({ method, route, extra }: RequestLabels, ms: number): void {
    const labels = { 'http.request.method': method, 'http.route': route };
    const series = extra
      ? histograms.family(UNCOVERED)!.withUndeclared({ ...extra, ...labels })
      : this.uncovered.with(labels);
    series.record(ms / 1000);
  }
}
