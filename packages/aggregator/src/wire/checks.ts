import type { MergeRule, MetricType, Moments, Report } from '@statman/core';
import { areBounds, LIMITS, quote } from '@statman/core/internal';
import { framing } from '@statman/delivery';
import { isLevel, MERGE_RULES, METRIC_TYPES, originOf } from '@statman/core/internal/reading';
import type { Attachment, Description, Steps } from '@statman/core/internal/reading';
import { asRefusal, malformed, MAX_PARTS, type Header, type Message } from './format';

// Nothing that passes these checks can make a sum infinite or an index fall out of range.

const MAX_RUN_LENGTH = 64;
/** Twice what a process can record, since each aggregator on the way may add one. */
const MAX_LABELS = 2 * LIMITS.labelsPerSeries;
const MAX_VALUE = 1e130;
const MAX_SQUARES = 1e280;
const MAX_TIME = 8.64e15;
const MAX_INTERVAL = 2 ** 31;
/** Of a summary's quantiles, or the types of a metric's labels. */
const MAX_LISTED = 1000;
const LABEL_TYPES: readonly unknown[] = ['int', 'double', 'bool', 'json'];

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
  const { node, run, sequence, start, end, interval, part, leaving, elapsed, worker } = header;
  demand(isText(node, LIMITS.nodeLength) && node !== '', 'node', node);
  checkService(header.service);
  const { version } = header;
  const isVersion = isText(version, LIMITS.versionLength) && version !== '';
  demand(version === undefined || isVersion, 'version', version);
  demand(isText(run, MAX_RUN_LENGTH) && run !== '', 'run', run);
  demand(isWhole(sequence, 1), 'sequence', sequence);
  demand(isWithin(start, -MAX_TIME, MAX_TIME), 'start', start);
  demand(isWithin(end, start, MAX_TIME), 'end', end);
  demand(isWithin(interval, 1, MAX_INTERVAL), 'interval', interval);
  demand(elapsed === undefined || isWithin(elapsed, 0, MAX_TIME), 'elapsed', elapsed);
  demand(worker === undefined || isWhole(worker, 0), 'worker', worker);
  demand(part === undefined || isWhole(part, 0, MAX_PARTS - 1), 'part', part);
  demand(leaving === undefined || typeof leaving === 'boolean', 'leaving', leaving);
  demand(header.attached === undefined || isWhole(header.attached, 1), 'attached', header.attached);
}

export function checkAttachmentHead(
  head: unknown,
): asserts head is Omit<Attachment, 'kind' | 'body'> & { kind?: unknown } {
  demand(isObject(head), 'an attachment', head);
  const { time, node } = head;
  demand(isWithin(time, -MAX_TIME, MAX_TIME), 'time', time);
  demand(node === undefined || (isText(node, LIMITS.nodeLength) && node !== ''), 'node', node);
  checkService(head.service);
}

function checkService(service: unknown): void {
  const isName = isText(service, LIMITS.nodeLength) && service !== '';
  demand(service === undefined || isName, 'service', service);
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
  checkService(metric.service);
  const { bounds, prometheus, labelTypes } = metric;
  demand(bounds === undefined || (type === 'histogram' && areBounds(bounds)), 'bounds', bounds);
  demand(prometheus === undefined || isPrometheusName(prometheus, type), 'prometheus', prometheus);
  demand(labelTypes === undefined || areLabelTypes(labelTypes), 'labelTypes', labelTypes);
}

/** The name goes into a scrape as it is. */
function isPrometheusName(exposed: unknown, metricType: unknown): boolean {
  if (!isObject(exposed)) return false;
  const { name, type, quantiles = [] } = exposed;
  const types = metricType === 'histogram' ? ['histogram', 'summary'] : ['counter', 'gauge'];
  return (
    isText(name, LIMITS.descriptionLength) &&
    /^[a-zA-Z_:][\w:]*$/.test(name) &&
    types.includes(type as string) &&
    Array.isArray(quantiles) &&
    quantiles.length <= MAX_LISTED &&
    quantiles.every(Number.isFinite)
  );
}

function areLabelTypes(labelTypes: unknown): boolean {
  if (!isObject(labelTypes)) return false;
  const types = Object.values(labelTypes);
  return types.length <= MAX_LISTED && types.every((type) => LABEL_TYPES.includes(type));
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

/** Core checks the buckets, as it reads or writes them. */
export function checkMoments({ sum, min, max, pivot, pivotSum, pivotSum2 }: Moments): void {
  checkNumber(sum);
  checkNumber(pivot);
  checkNumber(pivotSum);
  demand(checkNumber(min) <= checkNumber(max), 'a minimum', min);
  demand(isWithin(pivotSum2, -MAX_SQUARES, MAX_SQUARES), 'a sum of squares', pivotSum2);
}

/** A report that core made has its frame. Any other is checked as the decoder checks a message. */
export function* toMessage(report: Report): Steps<Message> {
  const origin = originOf(report);
  if (origin) return origin;
  checkHeader(report);
  for (const list of ['metrics', 'levels', 'removed'] as const) {
    const rows: unknown = report[list];
    demand(Array.isArray(rows), list, rows);
    for (const row of rows as unknown[]) {
      yield;
      checkDescription(row);
      const { labels, value } = row as Fields;
      checkLabels(labels);
      if (list === 'levels') demand(isLevel(row), 'a level', row.key);
      if (list === 'removed') continue;
      demand(row.type !== 'histogram' || isObject(value), 'a table', value);
      if (row.type === 'histogram') checkMoments(value as Moments);
      else checkNumber(value);
    }
  }
  try {
    return yield* framing(report);
  } catch (error) {
    throw asRefusal(error);
  }
}
