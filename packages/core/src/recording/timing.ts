import { quote } from '../base/checks';
import { DISABLED } from '../memory/layout';
import { i32 } from '../memory/memory';
import { splitSeriesId, type LabelValues } from '../model/metric';
import { isAsyncFunction, mayBePromise } from '../promises/native-promise';
import { afterSettled, whenSettled } from '../promises/settle';
import { isDeferred } from '../promises/thenables';
import { now } from '../thread/clock';
import { drop, warnOnce } from '../thread/warnings';
import { countFailure } from './failures';
import type { Counter, Timer } from './handles';
import type { HistogramSeries } from './histogram';
import { counters } from './registry';

/** Where the runtime has none, compilers of `using` fall back on the same. */
const DISPOSE = /* @__PURE__ */ (() =>
  (Symbol as { dispose?: symbol }).dispose ?? Symbol.for('Symbol.dispose'))();

/** The series of `<key>.errors` that goes with each series that has had a failure. */
const errorCounters = /* @__PURE__ */ new WeakMap<HistogramSeries, Counter>();

export function timeCall<Result>(series: HistogramSeries, fn: () => Result): Result {
  const startedAt = now();
  let result: Result;
  try {
    result = fn();
  } catch (error) {
    fail(series, startedAt, error);
    throw error;
  }
  if (typeof result === 'object' && result !== null) {
    if (mayBePromise(result)) {
      return timePromise(series, result, isAsyncFunction(fn), startedAt) as Result;
    }
    if (isDeferred(result, series)) {
      dropDeferred(series);
      return result;
    }
  }
  series.recordDuration(now() - startedAt);
  return result;
}

export function startTimer(series: HistogramSeries): Timer {
  const startedAt = now();
  let elapsed: number | undefined;
  const stop = (labels?: unknown): number => {
    if (elapsed === undefined) {
      elapsed = now() - startedAt;
      (labels === undefined ? series : relabelled(series, labels)).recordDuration(elapsed);
    }
    return elapsed / 1000;
  };
  (stop as unknown as Record<symbol, unknown>)[DISPOSE] = stop;
  return stop as Timer;
}

/** Apart from `timeCall`, whose every call would otherwise allocate this closure's context. */
function timePromise(
  series: HistogramSeries,
  promise: Promise<unknown>,
  isFresh: boolean,
  startedAt: number,
): unknown {
  const stop = (failed: boolean, outcome: unknown): void => {
    if (failed) fail(series, startedAt, outcome);
    else series.recordDuration(now() - startedAt);
  };
  if (isFresh) return afterSettled(promise, stop);
  if (!whenSettled(promise, stop)) dropDeferred(series);
  return promise;
}

function fail(series: HistogramSeries, startedAt: number, error: unknown): void {
  series.recordDuration(now() - startedAt);
  if (i32[DISABLED] !== 0) return;
  errorCounterOf(series).inc();
  countFailure(series.family.key, error);
}

/** It declares nothing that could conflict with a counter of that key which the program has. */
function errorCounterOf(series: HistogramSeries): Counter {
  let counter = errorCounters.get(series);
  if (counter) return counter;
  const { key, declaration } = series.family;
  const errors = counters.family(`${key}.errors`)!;
  for (const limit of ['maxSeries', 'expireAfter'] as const) {
    const value = errors.declaration[limit] ?? declaration[limit];
    if (value !== undefined) errors.describe({ [limit]: value });
  }
  errorCounters.set(series, (counter = errors.withUndeclared(labelsOf(series))));
  return counter;
}

/**
 * A timer may be passed as a callback, as in `then(stop)`, and so be given anything. That is why
 * only a plain object counts, and of that only the labels that the histogram declares.
 */
function relabelled(series: HistogramSeries, given: unknown): HistogramSeries {
  const { family } = series;
  try {
    const prototype: unknown = typeof given === 'object' && given && Object.getPrototypeOf(given);
    if (given === null || prototype === false) return series;
    if (prototype !== null && Object.getPrototypeOf(prototype) !== null) return series;
    if (family.hasLabels) {
      return family.with({ ...labelsOf(series), ...(given as LabelValues) });
    }
    if (Object.keys(given as object).length === 0) return series;
    warnOnce('STATMAN_BAD_LABEL', family.key, () => {
      return `a timer of ${quote(family.key)} was stopped with an object, which is ignored; to use it as labels, list their names in the histogram's option labels`;
    });
  } catch {
    // What cannot be read is no labels.
  }
  return series;
}

function labelsOf({ id }: HistogramSeries): LabelValues {
  const [, , ...pairs] = splitSeriesId(id);
  return Object.fromEntries(pairs);
}

function dropDeferred({ family: { key } }: HistogramSeries): void {
  drop('STATMAN_NOT_FOLLOWED', key, () => {
    return `a function timed as ${quote(key)} returned a generator, an Observable or a thenable that is not a native promise, so its end is not seen; declare the function async and finish the work in it, or use instrument()`;
  });
}
