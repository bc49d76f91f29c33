import { checkInteger, checkMilliseconds, checkOptions, checkText, quote } from '../base/checks';
import { LIMITS, MAX_SERIES_SETTING } from '../base/limits';
import { MAX_SCALE, MIN_SCALE } from '../maths/bucket-index';
import { MERGE_RULES, type MergeRule, type MetricType } from '../model/metric';
import type { Declaration } from '../model/declaration';
import type { GaugeOptions, HistogramOptions } from './handles';

export type AnyOptions = GaugeOptions & HistogramOptions & { readonly labels?: readonly string[] };

const COMMON_OPTIONS = ['labels', 'unit', 'description', 'maxSeries', 'expireAfter'];
const OPTIONS: Record<MetricType, readonly string[]> = {
  counter: COMMON_OPTIONS,
  gauge: [...COMMON_OPTIONS, 'merge'],
  histogram: [...COMMON_OPTIONS, 'precision'],
};

/** These change what the numbers mean, so they cannot be said twice, differently. */
const BINDING = ['labels', 'unit', 'upDown', 'merge', 'precision', 'bounds'] as const;

export function parseOptions(type: MetricType, options: AnyOptions): Declaration {
  checkOptions(`a ${type}`, options, OPTIONS[type]);
  const { labels, unit, description, maxSeries, expireAfter, merge, precision } = options;
  const stated: Declaration = {};
  if (labels !== undefined) stated.labels = checkLabelNames(labels);
  if (unit !== undefined && unit !== '') stated.unit = checkText('unit', unit, LIMITS.unitLength);
  if (description !== undefined && description !== '') {
    stated.description = checkText('description', description, LIMITS.descriptionLength);
  }
  if (maxSeries !== undefined) {
    stated.maxSeries = checkInteger('maxSeries', maxSeries, 1, MAX_SERIES_SETTING);
  }
  if (expireAfter !== undefined) stated.expireAfter = checkMilliseconds('expireAfter', expireAfter);
  if (merge !== undefined) stated.merge = checkMergeRule(merge);
  if (precision !== undefined) {
    stated.precision = checkInteger('precision', precision, MIN_SCALE, MAX_SCALE);
  }
  return stated;
}

function checkLabelNames(labels: unknown): string[] {
  if (!Array.isArray(labels) || labels.length > LIMITS.labelsPerSeries) {
    throw new TypeError(
      `statman: labels must be an array of up to ${LIMITS.labelsPerSeries} names, such as ['route']`,
    );
  }
  const names = labels.map((name) => checkText('a label name', name, LIMITS.labelNameLength));
  const repeated = names.find((name, i) => names.indexOf(name) !== i);
  if (repeated !== undefined) {
    throw new TypeError(`statman: the label ${quote(repeated)} is listed twice; list it once`);
  }
  return names;
}

function checkMergeRule(merge: MergeRule): MergeRule {
  if (MERGE_RULES.includes(merge)) return merge;
  throw new RangeError(
    `statman: merge must be one of ${MERGE_RULES.join(', ')}, not ${quote(merge)}`,
  );
}

/** Whether `stated` says nothing that `known` does not. */
export function covers(known: Declaration, stated: Declaration): boolean {
  for (const field in stated) {
    const name = field as keyof Declaration;
    if (!isSame(known[name], stated[name])) return false;
  }
  return true;
}

export function checkConflicts(key: string, known: Declaration, stated: Declaration): void {
  for (const field of BINDING) {
    const [before, after] = [known[field], stated[field]];
    if (before === undefined || after === undefined || isSame(before, after)) continue;
    const conflict =
      field === 'upDown'
        ? `by ${before ? 'upDownCounter' : 'counter'}()`
        : `with ${field} ${JSON.stringify(before)}, not ${JSON.stringify(after)}`;
    throw new Error(
      `statman: ${quote(key)} is already declared ${conflict}; declare it the same way, or use another key`,
    );
  }
}

/** The order of label names does not matter. */
function isSame(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (!Array.isArray(a) || !Array.isArray(b)) return JSON.stringify(a) === JSON.stringify(b);
  return a.length === b.length && a.every((name) => b.includes(name));
}
