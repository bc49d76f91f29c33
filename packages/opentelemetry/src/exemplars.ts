import { context, isSpanContextValid, trace, TraceFlags, type Context } from '@opentelemetry/api';
import { configure, type TraceIds } from '@statman/core';

/** The context that was passed with the value being recorded, if one was. */
let passed: Context | undefined;

/** What `record` records gets its exemplars from `given`. */
export function inContext(given: Context, record: () => void): void {
  passed = given;
  try {
    record();
  } finally {
    passed = undefined;
  }
}

function sampledIds(): TraceIds | undefined {
  const span = trace.getSpanContext(passed ?? context.active());
  if (!span || !(span.traceFlags & TraceFlags.SAMPLED) || !isSpanContextValid(span))
    return undefined;
  return { traceId: span.traceId, spanId: span.spanId };
}

/**
 * Makes this thread's histograms keep exemplars of the active OpenTelemetry span, if it is sampled.
 * `configure({ exemplars: null })` turns them off again.
 */
export function traceExemplars(): void {
  configure({ exemplars: sampledIds });
}
