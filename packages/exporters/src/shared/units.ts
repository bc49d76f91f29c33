import type { MetricType } from '@statman/core';
import { snakeCase } from './text';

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
    TiBy: 'tebibytes',
    PiBy: 'pebibytes',
    kBy: 'kilobytes',
    KBy: 'kilobytes',
    MBy: 'megabytes',
    GBy: 'gigabytes',
    TBy: 'terabytes',
    PBy: 'petabytes',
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

/** Empty for a unit that has no place in a name, such as `{request}`. */
export function unitWord(unit: string | undefined, type: MetricType): string {
  if (unit === undefined) return '';
  if (unit === '1') return type === 'gauge' ? 'ratio' : '';
  const [amount = '', per = ''] = unit
    .replace(/\{[^}]*\}/g, '')
    .split('/', 2)
    .map((part) => UNIT_WORDS.get(part) ?? part);
  const words = per === '' ? amount : `${amount}_per_${per.replace(/s$/, '')}`;
  return snakeCase(words).replace(/^_+|_+$/g, '');
}
