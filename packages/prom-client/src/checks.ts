import { format, inspect } from 'node:util';
import type { GivenLabels } from './types';

// Programs match on prom-client's errors, so these have its classes and messages.

export function validateMetricName(name: string): boolean {
  return /^[a-zA-Z_:][\w:]*$/.test(name);
}

export function checkConfiguration(config: unknown, reservedLabel?: string): void {
  if (!isObject(config)) throw new TypeError('constructor expected a config object');
  const { name, help, collect } = config;
  const labelNames = (config.labelNames ?? []) as string[];
  if (!help) throw new Error('Missing mandatory help parameter');
  if (!name) throw new Error('Missing mandatory name parameter');
  if (!validateMetricName(name as string)) throw new Error('Invalid metric name');
  if (!labelNames.every((label) => /^[a-zA-Z_]\w*$/.test(label))) {
    throw new Error('Invalid label name');
  }
  if (collect && typeof collect !== 'function') {
    throw new Error('Optional "collect" parameter must be a function');
  }
  if (reservedLabel !== undefined && labelNames.includes(reservedLabel)) {
    throw new Error(`${reservedLabel} is a reserved label keyword`);
  }
}

export function checkLabels(names: readonly string[], labels: GivenLabels): void {
  for (const name in labels) {
    // Not `includes`, which is a call, and costs as much as the look-up of the series.
    let i = 0;
    while (i < names.length && names[i] !== name) i++;
    if (i < names.length) continue;
    throw new Error(`Added label "${name}" is not included in initial labelset: ${inspect(names)}`);
  }
}

/** The labels of a call that takes one object, or else a value for each name. */
export function labelsFrom(names: readonly string[], given: readonly unknown[]): GivenLabels {
  if (isObject(given[0])) return given[0];
  if (given.length !== names.length) {
    throw new Error(
      `Invalid number of arguments (${given.length}): "${given.join(', ')}" for label names (${names.length}): "${names.join(', ')}".`,
    );
  }
  const labels: Record<string, unknown> = {};
  for (let i = 0; i < names.length; i++) labels[names[i]!] = given[i];
  return labels;
}

export function notANumber(value: unknown, what = 'Value'): TypeError {
  return new TypeError(`${what} is not a valid number: ${format(value)}`);
}

export function isObject(value: unknown): value is GivenLabels {
  return typeof value === 'object' && value !== null;
}
