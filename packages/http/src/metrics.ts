import { histogram, upDownCounter, type LabelValues } from '@statman/core';
import { environmentFlag } from '@statman/core/internal';
import { counters, histograms, type RunningCounter } from '@statman/core/internal/recording';

const DURATION = 'http.server.request.duration';
const ACTIVE = 'http.server.active_requests';
const BREAKDOWN = 'http.server.request.breakdown';

const DURATION_LABELS = [
  'http.request.method',
  'http.route',
  'http.response.status_code',
  'error.type',
] as const;

/** What the `labels` option may not name. */
export const OWN_LABELS: readonly string[] = [...DURATION_LABELS, 'segment'];

const KNOWN_METHODS = new Set(
  'GET HEAD POST PUT PATCH DELETE OPTIONS CONNECT TRACE QUERY'.split(' '),
);

/** The value of `http.request.method`. */
export function methodLabel(method = ''): string {
  return KNOWN_METHODS.has(method) ? method : '_OTHER';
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

export class BreakdownMetric {
  private readonly segments = histogram(BREAKDOWN, {
    unit: 's',
    description: 'Time that one request spent in the @Runtime calls of one key',
    labels: ['http.request.method', 'http.route', 'segment'],
  });

  record({ method, route, extra }: RequestLabels, segment: string, ms: number): void {
    const labels = { 'http.request.method': method, 'http.route': route, segment };
    const series = extra
      ? histograms.family(BREAKDOWN)!.withUndeclared({ ...extra, ...labels })
      : this.segments.with(labels);
    series.record(ms / 1000);
  }
}
