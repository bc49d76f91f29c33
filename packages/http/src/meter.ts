import type { IncomingMessage, ServerResponse } from 'node:http';
import { drop, isEnabled, quoteError } from '@statman/core/internal';
import { coverServer, httpCoverage } from './coverage';
import { RequestBreakdown, retainContext } from './breakdown';
import type { Undo } from './intercept';
import { attach, Measurement, measurementOf } from './measurement';
import { BreakdownMetric, ServerMetrics } from './metrics';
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
  private readonly segments: BreakdownMetric | undefined;
  private readonly rules: Rules;
  private isRunning = false;

  constructor(owner: string, options: HttpOptions<never>) {
    checkHttpOptions(owner, options);
    this.rules = new Rules(owner, options);
    this.metrics = new ServerMetrics();
    this.segments = options.breakdown ? new BreakdownMetric() : undefined;
  }

  /** Stopping also undoes what connected the meter to its target. */
  start(...undoings: Undo[]): HttpInstrumentation {
    this.isRunning = true;
    undoings.push(...coverServer());
    if (this.segments) undoings.push(retainContext());
    return {
      stop: () => {
        this.isRunning = false;
        for (const undo of undoings.splice(0)) undo();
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

  private admit(measurement: Measurement, asked: unknown) {
    if (measurement.admit(this.rules, asked) && this.segments) {
      measurement.breakdown ??= new RequestBreakdown(this.segments, measurement.incoming);
    }
    return measurement.isOpen ? measurement : undefined;
  }
}

export function dropRequest(error: unknown): void {
  drop('STATMAN_HTTP', 'measure', () => `a request could not be measured (${quoteError(error)})`);
}
