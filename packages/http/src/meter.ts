import type { IncomingMessage, ServerResponse } from 'node:http';
import { drop, environmentFlag, isEnabled, quoteError } from '@statman/core/internal';
import { coverServer, httpCoverage } from './coverage';
import { RequestBreakdown, retainContext } from './breakdown';
import type { Undo } from './intercept';
import { attach, Measurement, measurementOf } from './measurement';
import { BreakdownMetrics, ServerMetrics } from './metrics';
import type { Announcement } from './node/announced';
import { endWithResponse, markEvents } from './node/response';
import { checkHttpOptions, type HttpOptions } from './options';
import { Rules } from './rules';

export interface HttpInstrumentation {
  /** Measures no further requests. Those under way are still recorded. */
  stop(): void;
}

/** What one call of `instrumentHttp` or its kin measures with: its options and the metrics. */
export class Meter {
  /** What Node has said of the request that comes next, if this meter listens for that. */
  announcement: Announcement | undefined;
  private readonly metrics: ServerMetrics;
  /** `undefined` until the variable is read: at the first request, by when dotenv has run. */
  private wantsBreakdown: boolean | undefined;
  private segments: BreakdownMetrics | undefined;
  private readonly undoings: Undo[] = [];
  private readonly rules: Rules;
  private isRunning = false;

  constructor(owner: string, options: HttpOptions<never>) {
    checkHttpOptions(owner, options);
    this.rules = new Rules(owner, options);
    this.metrics = new ServerMetrics();
    this.wantsBreakdown = options.breakdown;
  }

  /** Stopping also undoes what connected the meter to its target. */
  start(...undoings: Undo[]): HttpInstrumentation {
    this.isRunning = true;
    this.undoings.push(...undoings, ...coverServer());
    if (this.wantsBreakdown) this.startBreakdown();
    return {
      stop: () => {
        this.isRunning = false;
        for (const undo of this.undoings.splice(0)) undo();
      },
    };
  }

  /**
   * The request's one measurement, begun now unless it was already, with this meter's options added
   * to it; their functions get `asked`. `undefined` if the request is not measured. Never throws.
   */
  measure(
    request: IncomingMessage,
    response: ServerResponse,
    asked: unknown = request,
  ): Measurement | undefined {
    const { announcement } = this;
    this.announcement = undefined;
    if (!this.isRunning) return undefined;
    try {
      let measurement = measurementOf(response);
      if (!measurement) {
        // A WebSocket plug-in routes an upgrade as a request, with a response that never ends.
        if (!isEnabled() || (request as { upgrade?: boolean }).upgrade) return undefined;
        measurement = new Measurement(this.metrics, request.method, request, response);
        endWithResponse(measurement, request, response, announcement);
        attach(response, measurement);
        if (httpCoverage.durations.isWatched) markEvents(response);
      }
      return this.admit(measurement, asked);
    } catch (error) {
      dropRequest(error);
      return undefined;
    }
  }

  /** As `measure`, for a request that no Node response belongs to. Whoever began it must end it. */
  measureFetch(request: Request): Measurement | undefined {
    if (!this.isRunning) return undefined;
    try {
      let measurement = measurementOf(request);
      // A test may send one request again.
      if (!measurement || measurement.isHandled) {
        if (!isEnabled()) return undefined;
        measurement = new Measurement(this.metrics, request.method);
        attach(request, measurement);
        httpCoverage.hasSeenBareRequest = true;
      }
      return this.admit(measurement, request);
    } catch (error) {
      dropRequest(error);
      return undefined;
    }
  }

  private startBreakdown(): void {
    this.segments = new BreakdownMetrics();
    this.undoings.push(retainContext());
  }

  private admit(measurement: Measurement, asked: unknown) {
    const isNew = measurement.admit(this.rules, asked);
    if (this.wantsBreakdown === undefined) {
      this.wantsBreakdown = environmentFlag('STATMAN_BREAKDOWN') ?? false;
      if (this.wantsBreakdown) this.startBreakdown();
    }
    if (isNew && this.segments) {
      const { startedAt, incoming } = measurement;
      measurement.breakdown ??= new RequestBreakdown(
        this.segments,
        measurement,
        startedAt,
        incoming,
      );
    }
    return measurement.isOpen ? measurement : undefined;
  }
}

export function dropRequest(error: unknown): void {
  drop('STATMAN_HTTP', 'measure', () => `a request could not be measured (${quoteError(error)})`);
}
