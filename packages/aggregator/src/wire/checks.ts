import type { BinnedTable, Buckets, MergeRule, MetricType, Report } from '@statman/core';
import { isLevel, LIMITS, MAX_SCALE, MERGE_RULES, METRIC_TYPES } from '@statman/core/internal';
import { quote, runAtOnce, type Description, type Steps } from '@statman/core/internal';
import { malformed, MAX_PARTS, type Header } from './format';

// Nothing that passes these checks can make a sum infinite or an index fall out of range.

const MAX_RUN_LENGTH = 64;
/** Twice what a process can record, since each aggregator on the way may add one. */
const MAX_LABELS = 2 * LIMITS.labelsPerSeries;
const MAX_VALUE = 1e130;
const MAX_SQUARES = 1e280;
const MAX_TIME = 8.64e15;
const MAX_INTERVAL = 2 ** 31;
/** Every bucket lies between these powers of two. */
export const MIN_EXPONENT = -1075;
export const MAX_EXPONENT = 333;

type Fields = Readonly<Record<string, unknown>>;

function isObject(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function isText(value: unknown, maxLength: number): value is string {
  return typeof value === 'string' && value.length <= maxLength;
}

function isWithin(value: unknown, min: number, max: number): value is number {
  return typeof value === 'number' && value >= min && value <= max;
}

function isWhole(value: unknown, min: number, max = Number.MAX_SAFE_INTEGER): value is number {
  return isWithin(value, min, max) && Number.isInteger(value);
}

function demand(isValid: boolean, what: string, value: unknown): asserts isValid {
  if (!isValid) throw malformed(`${what} cannot be ${quote(value)}`);
}

export function checkHeader(header: unknown): asserts header is Header {
  demand(isObject(header), 'a report', header);
  const { node, run, sequence, start, end, interval, part, leaving } = header;
  demand(isText(node, LIMITS.nodeLength) && node !== '', 'node', node);
  demand(isText(run, MAX_RUN_LENGTH) && run !== '', 'run', run);
  demand(isWhole(sequence, 1), 'sequence', sequence);
  demand(isWithin(start, -MAX_TIME, MAX_TIME), 'start', start);
  demand(isWithin(end, start, MAX_TIME), 'end', end);
  demand(isWithin(interval, 1, MAX_INTERVAL), 'interval', interval);
  demand(part === undefined || isWhole(part, 0, MAX_PARTS - 1), 'part', part);
  demand(leaving === undefined || typeof leaving === 'boolean', 'leaving', leaving);
}

export function checkDescription(metric: unknown): asserts metric is Description {
  demand(isObject(metric), 'a metric', metric);
  const { key, type, unit, description, merge, upDown } = metric;
  demand(isText(key, LIMITS.keyLength) && key !== '', 'key', key);
  demand(METRIC_TYPES.includes(type as MetricType), 'type', type);
  demand(unit === undefined || isText(unit, LIMITS.unitLength), 'unit', unit);
  const isDescribed = isText(description, LIMITS.descriptionLength);
  demand(description === undefined || isDescribed, 'description', description);
  const hasRule = type === 'gauge' && MERGE_RULES.includes(merge as MergeRule);
  demand(merge === undefined || hasRule, 'merge', merge);
  demand(upDown === undefined || (type === 'counter' && upDown === true), 'upDown', upDown);
}

/** A copy with the known members only. */
export function descriptionOf(metric: Description): Description {
  const { key, type, unit, description, merge, upDown } = metric;
  return { key, type, unit, description, merge, upDown };
}

export function isSameDescription(a: Description, b: Description): boolean {
  return (
    a.key === b.key &&
    a.type === b.type &&
    a.unit === b.unit &&
    a.description === b.description &&
    a.merge === b.merge &&
    a.upDown === b.upDown
  );
}

export function checkLabels(labels: unknown): void {
  demand(isObject(labels), 'labels', labels);
  const names = Object.keys(labels);
  demand(names.length <= MAX_LABELS, 'the number of labels', names.length);
  for (const name of names) {
    demand(isText(name, LIMITS.labelNameLength) && name !== '', 'a label name', name);
    demand(isText(labels[name], LIMITS.labelValueLength), 'a label value', labels[name]);
  }
}

export function checkNumber(value: unknown): number {
  demand(isWithin(value, -MAX_VALUE, MAX_VALUE), 'a value', value);
  return value;
}

export function checkTable(table: unknown): BinnedTable {
  demand(isObject(table), 'a table', table);
  const { scale, zero, sum, min, max, pivot, pivotSum, pivotSum2, positive, negative } = table;
  demand(isWhole(scale, 0, MAX_SCALE), 'a scale', scale);
  demand(isWhole(zero, 0), 'a count', zero);
  checkNumber(sum);
  checkNumber(pivot);
  checkNumber(pivotSum);
  demand(checkNumber(min) <= checkNumber(max), 'a minimum', min);
  demand(isWithin(pivotSum2, -MAX_SQUARES, MAX_SQUARES), 'a sum of squares', pivotSum2);
  checkBuckets(positive, scale);
  checkBuckets(negative, scale);
  return table as unknown as BinnedTable;
}

function checkBuckets(buckets: unknown, scale: number): void {
  const hasLists = isObject(buckets) && Array.isArray(buckets.indexes);
  demand(hasLists && Array.isArray(buckets.counts), 'buckets', buckets);
  const { indexes, counts } = buckets as unknown as Buckets;
  const highest = (MAX_EXPONENT << scale) - 1;
  let lowest = MIN_EXPONENT << scale;
  for (let i = 0; i < indexes.length; i++) {
    const index = indexes[i];
    demand(isWhole(index, lowest, highest), 'a bucket index', index);
    demand(isWhole(counts[i], 1), 'a count', counts[i]);
    lowest = index + 1;
  }
}

/** For a report that came as an object; the decoder makes the same checks as it reads. */
export function checkReport(report: unknown): asserts report is Report {
  runAtOnce(checkingReport(report));
}

export function* checkingReport(report: unknown): Steps {
  checkHeader(report);
  for (const list of ['metrics', 'levels', 'removed'] as const) {
    const rows = (report as unknown as Fields)[list];
    demand(Array.isArray(rows), list, rows);
    for (const row of rows as unknown[]) {
      yield;
      checkDescription(row);
      const { labels, value } = row as Fields;
      checkLabels(labels);
      if (list === 'levels') demand(isLevel(row), 'a level', row.key);
      if (list === 'removed') continue;
      if (row.type === 'histogram') checkTable(value);
      else checkNumber(value);
    }
  }
}
