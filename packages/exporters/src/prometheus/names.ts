import type { Description } from '@statman/core/internal/reading';
import { snakeCase } from '../shared/text';
import type { Family } from './families';

const VALID = /^[a-zA-Z][a-zA-Z0-9_]*$/;

/** The runtime's keys that would end in `_count`, which promtool allows only a histogram. */
const OWN_NAMES = new Map([
  ['process.unix.file_descriptor.count', 'process_unix_file_descriptors'],
]);

export type FamilyType = 'counter' | 'gauge' | 'histogram' | 'summary';

/** A Prometheus counter may not go down. */
export function familyType(metric: Description): FamilyType {
  if (metric.type === 'histogram' && metric.prometheus?.type === 'summary') return 'summary';
  return metric.type === 'counter' && metric.upDown ? 'gauge' : metric.type;
}

/** A valid name stays as it is. A leading underscore is reserved. */
export function validName(text: string): string {
  if (VALID.test(text)) return text;
  const name = snakeCase(text);
  return VALID.test(name) ? name : `key_${name}`;
}

/** The name that a metric of the prom-client drop-in keeps, with nothing added. */
export function verbatimName({ prometheus }: Description): string | undefined {
  return prometheus && /^[a-zA-Z_:][\w:]*$/.test(prometheus.name) ? prometheus.name : undefined;
}

export function labelName(name: string, type: FamilyType, isVerbatim: boolean): string {
  const valid = isVerbatim && /^_\w*$/.test(name) ? name : validName(name);
  const isReserved =
    type === 'histogram'
      ? valid === 'le' || (valid === 'quantile' && !isVerbatim)
      : type === 'summary' && valid === 'quantile';
  return isReserved ? `key_${valid}` : valid;
}

/** A family's name, without a counter's `_total`. Suffixes that the key has are not repeated. */
export function familyName(key: string, type: FamilyType, unit: string, mark: string): string {
  const suffix = unit === '' ? '' : `_${unit}`;
  let stem = OWN_NAMES.get(key) ?? validName(key);
  if (type === 'counter') stem = stem.replace(/_total$/, '');
  if (suffix !== '' && stem.endsWith(suffix)) stem = stem.slice(0, -suffix.length);
  return stem + mark + suffix;
}

/** The name in a family's `TYPE` line of the text format. */
export function sampleName({ key, type, unit, verbatim }: Family, mark: string): string {
  if (verbatim !== undefined) return verbatim.replace(/(_total)?$/, `${mark}$1`);
  return familyName(key, type, unit, mark) + (type === 'counter' ? '_total' : '');
}

const SUFFIXES: Partial<Record<string, readonly string[]>> = {
  histogram: ['', '_bucket', '_sum', '_count', '_created'],
  summary: ['', '_sum', '_count', '_created'],
};

/** The names that no other family may have, given a family's `sampleName`. */
export function namesTakenBy(name: string, type: string): string[] {
  return SUFFIXES[type]?.map((suffix) => name + suffix) ?? [name];
}
