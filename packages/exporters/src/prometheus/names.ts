import type { Metric } from '@statman/core';

const VALID = /^[a-zA-Z][a-zA-Z0-9_]*$/;

/** UCUM codes, as OpenTelemetry writes units, and Prometheus's words for them. */
const UNIT_WORDS = new Map(
  Object.entries({
    ns: 'nanoseconds',
    us: 'microseconds',
    µs: 'microseconds',
    ms: 'milliseconds',
    s: 'seconds',
    min: 'minutes',
    h: 'hours',
    d: 'days',
    By: 'bytes',
    KiBy: 'kibibytes',
    MiBy: 'mebibytes',
    GiBy: 'gibibytes',
    kBy: 'kilobytes',
    MBy: 'megabytes',
    GBy: 'gigabytes',
    m: 'meters',
    g: 'grams',
    V: 'volts',
    A: 'amperes',
    J: 'joules',
    W: 'watts',
    Hz: 'hertz',
    Cel: 'celsius',
    '%': 'percent',
    '1': '',
  }),
);

/** The runtime's keys that would end in `_count`, which promtool allows only a histogram. */
const OWN_NAMES = new Map([
  ['process.unix.file_descriptor.count', 'process_unix_file_descriptors'],
]);

export type FamilyType = 'counter' | 'gauge' | 'histogram';

/** A Prometheus counter may not go down. */
export function familyType(metric: Metric): FamilyType {
  return metric.type === 'counter' && metric.upDown ? 'gauge' : metric.type;
}

function snakeCase(text: string): string {
  return text
    .replace(/([a-z0-9])([A-Z])/g, '$1_$2')
    .replace(/([A-Z])([A-Z][a-z])/g, '$1_$2')
    .replace(/[^a-zA-Z0-9_]+/g, '_')
    .toLowerCase();
}

/** A valid name stays as it is. A leading underscore is reserved. */
export function validName(text: string): string {
  if (VALID.test(text)) return text;
  const name = snakeCase(text);
  return VALID.test(name) ? name : `key_${name}`;
}

export function labelName(name: string, type: FamilyType): string {
  const valid = validName(name);
  return type === 'histogram' && (valid === 'le' || valid === 'quantile') ? `key_${valid}` : valid;
}

/** Empty for a unit that has no place in a name, such as `{request}`. */
export function unitWord(unit: string | undefined, type: FamilyType): string {
  if (unit === undefined) return '';
  if (unit === '1') return type === 'gauge' ? 'ratio' : '';
  const [amount = '', per = ''] = unit
    .replace(/\{[^}]*\}/g, '')
    .split('/', 2)
    .map((part) => UNIT_WORDS.get(part) ?? part);
  const words = per === '' ? amount : `${amount}_per_${per.replace(/s$/, '')}`;
  return snakeCase(words).replace(/^_+|_+$/g, '');
}

/** A family's name, without a counter's `_total`. Suffixes that the key has are not repeated. */
export function familyName(key: string, type: FamilyType, unit: string, mark: string): string {
  const suffix = unit === '' ? '' : `_${unit}`;
  let stem = OWN_NAMES.get(key) ?? validName(key);
  if (type === 'counter') stem = stem.replace(/_total$/, '');
  if (suffix !== '' && stem.endsWith(suffix)) stem = stem.slice(0, -suffix.length);
  return stem + mark + suffix;
}

/** The names that no other family may have. */
export function namesTakenBy(name: string, type: FamilyType): string[] {
  if (type === 'histogram') {
    return ['', '_bucket', '_sum', '_count', '_created'].map((suffix) => name + suffix);
  }
  return [type === 'counter' ? `${name}_total` : name];
}
