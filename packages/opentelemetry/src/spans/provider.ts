import type * as api from '@opentelemetry/api';
import { context, createContextKey, INVALID_SPAN_CONTEXT, trace } from '@opentelemetry/api';
import { SpanKind, SpanStatusCode } from '@opentelemetry/api';
import { now } from '@statman/core/internal';
import type { Breakdown } from '@statman/core/internal/recording';
import { beginSpan, describedError, dropSpan, endSpan } from './measure';

/** Set by `suppressTracing` of @opentelemetry/core, as around a library's inner calls. */
const SUPPRESSED = createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING');

const UNSET: api.SpanStatus = { code: SpanStatusCode.UNSET };

/** Keeps what a metric needs. It has its parent's ids, so a trace passes through unchanged. */
class MeasuredSpan implements api.Span {
  readonly kind: SpanKind;
  readonly attributes: api.Attributes;
  status = UNSET;
  exception: object | undefined = undefined;
  milliseconds = 0;
  private isOpen = true;
  private readonly givenStart: number | undefined;
  private readonly breakdown: Breakdown | undefined;
  private readonly startedAt = now();

  constructor(
    readonly library: string,
    private readonly ids: api.SpanContext,
    { kind = SpanKind.INTERNAL, attributes, startTime }: api.SpanOptions,
  ) {
    this.kind = kind;
    this.attributes = { ...attributes };
    this.givenStart = epochTime(startTime);
    this.breakdown = beginSpan(this.attributes, library, kind);
  }

  spanContext(): api.SpanContext {
    return this.ids;
  }

  isRecording(): boolean {
    return this.isOpen;
  }

  setAttribute(name: string, value: api.AttributeValue | undefined): this {
    if (value !== undefined) this.attributes[name] = value;
    return this;
  }

  setAttributes(attributes: api.Attributes): this {
    for (const name in attributes) this.setAttribute(name, attributes[name]);
    return this;
  }

  /** As the specification has it: OK is final, and UNSET changes nothing. */
  setStatus(status: api.SpanStatus | undefined): this {
    if (status?.code && this.status.code !== SpanStatusCode.OK) this.status = status;
    return this;
  }

  recordException(exception: api.Exception): void {
    if (!exception) return;
    const isText = typeof exception !== 'object';
    this.exception = isText ? describedError(undefined, { message: exception }) : exception;
  }

  end(endTime?: api.TimeInput): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.milliseconds = now() - this.startedAt;
    const givenEnd = epochTime(endTime);
    if (this.givenStart !== undefined || givenEnd !== undefined) {
      const start = this.givenStart ?? Date.now() - this.milliseconds;
      this.milliseconds = Math.max(0, (givenEnd ?? Date.now()) - start);
    }
    endSpan(this, this.breakdown);
  }

  addEvent(): this {
    return this;
  }

  addLink(): this {
    return this;
  }

  addLinks(): this {
    return this;
  }

  updateName(): this {
    return this;
  }
}

/** In ms since the epoch. A small number is a reading of `performance.now`. */
function epochTime(time: api.TimeInput | undefined): number | undefined {
  if (Array.isArray(time)) return time[0] * 1e3 + time[1] / 1e6;
  if (typeof time !== 'number') return time instanceof Date ? time.getTime() : undefined;
  return time < performance.timeOrigin / 2 ? performance.timeOrigin + time : time;
}

class MeasuringTracer implements api.Tracer {
  constructor(private readonly library: string) {}

  startSpan(_: string, options?: api.SpanOptions, given?: api.Context): api.Span {
    try {
      const parent = given ?? context.active();
      const ids =
        (options?.root ? undefined : trace.getSpanContext(parent)) ?? INVALID_SPAN_CONTEXT;
      if (parent.getValue(SUPPRESSED) === true) return trace.wrapSpanContext(ids);
      return new MeasuredSpan(this.library, ids, options ?? {});
    } catch (error) {
      dropSpan(error);
      return trace.wrapSpanContext(INVALID_SPAN_CONTEXT);
    }
  }

  startActiveSpan<Work extends (span: api.Span) => unknown>(name: string, ...rest: unknown[]) {
    const work = rest.pop() as (span: api.Span) => ReturnType<Work>;
    const [options, given] = rest as [api.SpanOptions?, api.Context?];
    const parent = given ?? context.active();
    const span = this.startSpan(name, options, parent);
    return context.with(trace.setSpan(parent, span), work, undefined, span);
  }
}

/**
 * For a service that does not trace: turns the spans of instrumentations into durations and failures,
 * and exports none. Pass it to `trace.setGlobalTracerProvider`.
 */
export const tracerProvider: api.TracerProvider = {
  getTracer: (name) => new MeasuringTracer(typeof name === 'string' ? name : ''),
};
