import { quote } from '../base/checks';
import { keyText, type Key, type LabelValues } from '../model/metric';
import { counters, gauges, histograms, KEY_RULE } from './registry';
import { timeCall } from './timing';

/** Adds to a counter. A negative amount needs a counter declared by `upDownCounter`. */
export function incr(key: Key, amount = 1, labels?: LabelValues): void {
  counters.series(key, labels)?.inc(amount);
}

export function setGauge(key: Key, value: number, labels?: LabelValues): void {
  gauges.series(key, labels)?.set(value);
}

export function incrGauge(key: Key, amount = 1, labels?: LabelValues): void {
  gauges.series(key, labels)?.inc(amount);
}

export function decrGauge(key: Key, amount = 1, labels?: LabelValues): void {
  gauges.series(key, labels)?.dec(amount);
}

/** Adds a value to a histogram. */
export function record(key: Key, value: number, labels?: LabelValues): void {
  histograms.series(key, labels)?.record(value);
}

/**
 * Calls `fn` and records its duration in seconds, until it throws, returns or its promise settles.
 * Failures are counted in `<key>.errors`.
 */
export function run<Result>(key: Key, fn: () => Result, labels?: LabelValues): Result {
  const series = histograms.series(key, labels);
  return series ? timeCall(series, fn) : fn();
}

/**
 * Removes, for all threads, the series of `key` that have the given label values; with none given,
 * the whole metric. Handles stay valid: their next use starts a series afresh.
 */
export function remove(key: Key, labels?: LabelValues): void {
  const text = keyText(key);
  if (text === undefined) throw new TypeError(`statman: ${KEY_RULE}, not ${quote(key)}`);
  for (const registry of [counters, gauges, histograms]) registry.remove(text, labels);
}
