import { quote, quoteError } from '../base/checks';
import { every, wallTime } from '../thread/clock';
import { isRecordable } from '../base/limits';
import { bucketIndex } from '../maths/bucket-index';
import { areExemplarLabels, MAX_EXEMPLAR_TEXT } from '../maths/exemplars';
import type { Labels } from '../model/metric';
import { writeExemplar } from '../table/exemplars';
import { thread, type Sampled, type ExemplarPicker } from '../memory/memory';
import { warnOnce } from '../thread/warnings';
import { CounterSeries } from './counter';
import type { Counter, Histogram } from './handles';
import type { HistogramSeries } from './histogram';

/** What a tracer calls the span that is active. */
export interface TraceIds {
  readonly traceId: string;
  readonly spanId?: string;
}

/** In ms. A series keeps one exemplar for each doubling of its values in each round. */
const ROUND = 10_000;
/** How many of a doubling's values may turn out to have no trace before a round gives up on it. */
const MAX_ASKS = 16;

/**
 * The fast path knows nothing of exemplars. Each round empties the handles' page caches, so the
 * first value of each page takes the slow path, which offers it here.
 */
class TraceSampler implements ExemplarPicker {
  /** For the handles used in this round: how often each doubling has been asked about. */
  private readonly asks = new Map<Sampled, Map<number, number>>();
  private isAsking = false;
  readonly stop = every(ROUND, () => {
    for (const handle of this.asks.keys()) handle.forgetPages();
    this.asks.clear();
  });

  constructor(private readonly currentIds: () => TraceIds | undefined) {}

  offer(handle: Sampled, value: number): boolean {
    if (this.isAsking) return false;
    let asks = this.asks.get(handle);
    if (!asks) {
      this.asks.set(handle, (asks = new Map<number, number>()));
      handle.forgetPages();
    }
    const doubling = value > 0 ? bucketIndex(value, 0) : -Infinity;
    const asked = asks.get(doubling) ?? 0;
    if (asked === MAX_ASKS) return true;
    const labels = this.ask();
    asks.set(doubling, labels ? MAX_ASKS : asked + 1);
    if (labels) keep(handle, value, labels, false);
    return labels !== undefined;
  }

  ask(): Labels | undefined {
    const { currentIds } = this;
    this.isAsking = true;
    try {
      const ids = currentIds();
      if (!ids) return undefined;
      if (ids instanceof Promise) ids.catch(() => undefined);
      const { traceId, spanId } = ids;
      if (typeof traceId !== 'string') throw new TypeError(`its traceId is ${quote(traceId)}`);
      if (traceId === '') return undefined;
      return spanId ? { trace_id: traceId, span_id: spanId } : { trace_id: traceId };
    } catch (error) {
      warnOnce('STATMAN_EXEMPLARS', '', () => {
        return `the exemplars function failed with ${quoteError(error)}; it must return { traceId, spanId } as strings, or undefined`;
      });
      return undefined;
    } finally {
      this.isAsking = false;
    }
  }
}

export function sampleTraces(currentIds: (() => TraceIds | undefined) | null): void {
  thread.sampler?.stop();
  thread.sampler = currentIds ? new TraceSampler(currentIds) : undefined;
}

export function keepsExemplars(): boolean {
  return thread.sampler !== undefined;
}

/** Keeps an exemplar for a value that the caller has recorded. A counter keeps only its latest. */
export function attachExemplar(handle: Histogram | Counter, value: number, labels: Labels): void {
  if (!isRecordable(value)) return;
  keep(handle as HistogramSeries | CounterSeries, value, labels, handle instanceof CounterSeries);
}

function keep(
  handle: Pick<Sampled, 'cellForExemplars'>,
  value: number,
  labels: Labels,
  isOnly: boolean,
): void {
  if (!areExemplarLabels(labels)) {
    warnOnce('STATMAN_EXEMPLARS', 'labels', () => {
      return `an exemplar was left out, as its ids or labels must be strings of up to ${MAX_EXEMPLAR_TEXT} characters in all, names included`;
    });
    return;
  }
  const cell = handle.cellForExemplars();
  if (cell !== 0) writeExemplar(thread.lane, cell, { value, time: wallTime(), labels }, isOnly);
}
