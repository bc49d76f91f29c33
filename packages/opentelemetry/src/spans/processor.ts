import { ROOT_CONTEXT, trace } from '@opentelemetry/api';
import type { Attributes, HrTime, SpanContext, SpanKind, SpanStatus } from '@opentelemetry/api';
import { sharedByCopies, warnOnce } from '@statman/core/internal';
import { keepsExemplars, type Breakdown } from '@statman/core/internal/recording';
import { inContext } from '../exemplars';
import { beginSpan, describedError, dropSpan, endSpan } from './measure';

/** What is read of a span of OpenTelemetry's SDK. */
interface SdkSpan {
  readonly kind: SpanKind;
  readonly attributes: Attributes;
  readonly status: SpanStatus;
  readonly duration: HrTime;
  readonly events: readonly { readonly name: string; readonly attributes?: Attributes }[];
  readonly instrumentationScope?: { readonly name: string };
  /** Its name in SDK 1. */
  readonly instrumentationLibrary?: { readonly name: string };
  spanContext(): SpanContext;
}

/** The values of `SamplingDecision`, which the API has deprecated. */
const [NOT_RECORD, RECORD] = [0, 1];

/** A processor is never told of a span that was sampled away, so only a sampler can vouch for the count. */
const sampling = sharedByCopies('span-sampling.v1', () => ({ recordsAll: false }));

const breakdownsOfSpans = new WeakMap<object, Breakdown>();

function libraryOf(span: SdkSpan): string {
  return (span.instrumentationScope ?? span.instrumentationLibrary)?.name ?? '';
}

function measure(span: SdkSpan): void {
  const { kind, attributes, status, duration } = span;
  const event = span.events.findLast(({ name }) => name === 'exception')?.attributes;
  const exception =
    event &&
    describedError(event['exception.type'], {
      message: event['exception.message'],
      stack: event['exception.stacktrace'],
    });
  const milliseconds = duration[0] * 1e3 + duration[1] / 1e6;
  const ended = { library: libraryOf(span), kind, attributes, status, exception, milliseconds };
  if (!endSpan(ended, breakdownsOfSpans.get(span)) || sampling.recordsAll) return;
  warnOnce('STATMAN_OPENTELEMETRY', 'sampling', () => {
    return 'spanProcessor misses the spans that are sampled away, by this service or by its callers, so counts may be too low; give the tracer provider `sampler: recordingSampler(yourSampler)`';
  });
}

/**
 * For a service that traces: turns its spans into durations and failures. Put it among the tracer
 * provider's `spanProcessors`, and wrap that provider's sampler in `recordingSampler`.
 */
export const spanProcessor: {
  onStart(span: object): void;
  onEnd(span: object): void;
  forceFlush(): Promise<void>;
  shutdown(): Promise<void>;
} = {
  onStart(span: SdkSpan) {
    const breakdown = beginSpan(span.attributes, libraryOf(span), span.kind);
    if (breakdown) breakdownsOfSpans.set(span, breakdown);
  },
  onEnd(span: SdkSpan) {
    try {
      // A span often ends in the async context of another trace.
      if (!keepsExemplars()) measure(span);
      else inContext(trace.setSpanContext(ROOT_CONTEXT, span.spanContext()), () => measure(span));
    } catch (error) {
      dropSpan(error);
    }
  },
  forceFlush: () => Promise.resolve(),
  shutdown: () => Promise.resolve(),
};

/** Lets `spanProcessor` see the spans that `sampler` drops. They are still not sampled, nor exported. */
export function recordingSampler<
  Given extends unknown[],
  Result extends { decision: number },
>(sampler: {
  shouldSample(...given: Given): Result;
  toString(): string;
}): { shouldSample(...given: Given): Result; toString(): string } {
  if (typeof (sampler as Partial<typeof sampler> | undefined)?.shouldSample !== 'function') {
    throw new TypeError('statman: recordingSampler needs a sampler, such as new AlwaysOnSampler()');
  }
  return {
    shouldSample(...given) {
      sampling.recordsAll = true;
      const result = sampler.shouldSample(...given);
      return result.decision === NOT_RECORD ? { ...result, decision: RECORD } : result;
    },
    toString: () => `Recording{${sampler.toString()}}`,
  };
}
