import {
  SpanStatusCode,
  type Attributes,
  type SpanKind,
  type SpanStatus,
} from '@opentelemetry/api';
import { drop, isEnabled, OVERFLOW, quote, quoteError, warnOnce } from '@statman/core/internal';
import { breakdowns, countFailure, resetCount } from '@statman/core/internal/recording';
import { typeOfFailure, type Breakdown } from '@statman/core/internal/recording';
import type { HistogramSeries } from '@statman/core/internal/recording';
import { HISTOGRAM, recordsHistogram } from '../meter';
import { Stream } from '../stream';
import {
  conventionOf,
  joined,
  mayBeOutgoing,
  type Convention,
  type SpanLabels,
} from './conventions';

/** For one label of one metric, on each thread. A GraphQL client chooses its operations' names. */
const MAX_VALUES = 200;
const MAX_VALUE_LENGTH = 255;

export interface EndedSpan {
  /** The name of its tracer. */
  readonly library: string;
  readonly kind: SpanKind;
  readonly attributes: Attributes;
  readonly status: SpanStatus;
  /** The last that was recorded. */
  readonly exception: object | undefined;
  readonly milliseconds: number;
}

/** What this thread keeps for one convention. */
class SpanMetric {
  private readonly streams = new Map<string, Stream<HistogramSeries>>();
  private readonly values = new Map<string, Set<unknown>>();
  private resets = resetCount();

  constructor(private readonly convention: Convention) {}

  /** Gives the span's source, or `undefined` if statman has measured the same work itself. */
  record(span: EndedSpan): string | undefined {
    const { convention } = this;
    const { library } = span;
    const stream = this.streamOf(library);
    if (stream.isLeftOut()) return undefined;
    const labels = convention.labels(span.attributes, library, span.kind);
    const failure = failureOf(span, convention, labels);
    if (failure) labels['error.type'] = typeOfFailure(failure);
    this.cap(labels);
    const source = joined(convention.source(labels))!;
    if (failure) countFailure(source, failure);
    if (!recordsHistogram(library, convention.key)) {
      const seconds = span.milliseconds / 1000;
      stream.seriesFor(seconds, labels)?.record(seconds);
    }
    return source;
  }

  private streamOf(library: string): Stream<HistogramSeries> {
    const { key, description } = this.convention;
    let stream = this.streams.get(library);
    if (!stream) {
      stream = new Stream(HISTOGRAM, library, key, { unit: 's', description });
      this.streams.set(library, stream);
    }
    return stream;
  }

  private cap(labels: SpanLabels): void {
    if (this.resets !== resetCount()) this.values.clear();
    this.resets = resetCount();
    for (const name in labels) {
      const value = labels[name];
      let known = this.values.get(name);
      if (value === undefined || known?.has(value)) continue;
      if (!known) this.values.set(name, (known = new Set()));
      if (known.size < MAX_VALUES && String(value).length <= MAX_VALUE_LENGTH) {
        known.add(value);
        continue;
      }
      labels[name] = OVERFLOW;
      warnOnce('STATMAN_OVERFLOW', `${this.convention.key} ${name}`, () => {
        return `spans have over ${MAX_VALUES} values of ${name}, or a very long one, so further ones, such as ${quote(value)}, are counted as ${OVERFLOW}; keep ids out of it`;
      });
    }
  }
}

/** What to count under Errors, if the span failed. Some libraries record an exception and set no status. */
function failureOf(span: EndedSpan, convention: Convention, labels: SpanLabels) {
  const { attributes, status, exception } = span;
  const stated = convention.outcome?.(labels) ?? attributes['error.type'];
  if (stated === false || (stated === undefined && status.code === SpanStatusCode.OK)) return;
  if (stated === undefined && !exception && status.code !== SpanStatusCode.ERROR) return;
  const code = stated ?? attributes['db.response.status_code'];
  if (code === undefined && exception && !convention.hidesMessages) return exception;
  const { message = status.message, stack } = (exception ?? {}) as Partial<Error>;
  const type = code ?? (exception && typeOfFailure(exception));
  return describedError(type, convention.hidesMessages ? {} : { message, stack });
}

/** Stands for an error that is known only by its description. A type that holds an id becomes `_OTHER`. */
export function describedError(
  type: unknown,
  text: { message?: unknown; stack?: unknown },
): object {
  return { __proto__: null, code: type, name: '_OTHER', ...text };
}

const metrics = new Map<Convention, SpanMetric>();

/** Call as a span starts, in its caller's context. Only at its end is it known whether it is measured. */
export function beginSpan(
  attributes: Attributes,
  library: string,
  kind: SpanKind,
): Breakdown | undefined {
  return breakdowns.find && mayBeOutgoing(attributes, library, kind)
    ? breakdowns.find()
    : undefined;
}

/** Gives whether it was a span of a kind that is measured. Never throws. */
export function endSpan(span: EndedSpan, breakdown: Breakdown | undefined): boolean {
  let convention, segment;
  try {
    convention = isEnabled() ? conventionOf(span.attributes, span.library, span.kind) : undefined;
    if (convention) {
      if (!metrics.has(convention)) metrics.set(convention, new SpanMetric(convention));
      const source = metrics.get(convention)!.record(span);
      if (convention.isOutgoing && span.milliseconds >= 0) segment = source;
    }
  } catch (error) {
    dropSpan(error);
  }
  if (segment === undefined) breakdown?.cancel?.();
  else breakdown?.add(segment, span.milliseconds);
  return convention !== undefined;
}

export function dropSpan(error: unknown): void {
  drop('STATMAN_OPENTELEMETRY', 'span', () => `a span could not be read (${quoteError(error)})`);
}
