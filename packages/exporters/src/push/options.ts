import type { LookupFunction } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import type { Key, LabelValues, SeriesName } from '@statman/core';
import { checkCallback, checkOptions, quote } from '@statman/core/internal';

/** What every push exporter takes. Durations are in ms. */
export interface PushOptions {
  /** The time between exports. Reports add up in between. */
  readonly interval?: number;
  /** Exports only the series for which it is true. */
  readonly filter?: (series: SeriesName) => boolean;
  /** Gives a series another key, other labels or both; `undefined` keeps it as it is. */
  readonly rename?: (
    series: SeriesName,
  ) => string | { readonly key?: Key; readonly labels?: LabelValues } | undefined;
  /** Added to every series that has no label of the same name. */
  readonly labels?: LabelValues;
  /** The time that one attempt to send may take; 10,000 by default. */
  readonly timeout?: number;
  /** The time that `flush` and `stop` wait for the back end; 2,500 by default. */
  readonly flushTimeout?: number;
  /** How often a batch is tried before it is dropped; 10 by default. */
  readonly maxAttempts?: number;
  /** How much may wait to be sent; 16 MiB by default. Past it the oldest is dropped. */
  readonly maxBufferBytes?: number;
  /** How many counters and histograms the exporter keeps; 100,000 by default. */
  readonly maxSeries?: number;
  /** Takes the place of `dns.lookup`. */
  readonly lookup?: LookupFunction;
}

const PUSH_OPTIONS = [
  'interval',
  'filter',
  'rename',
  'labels',
  'timeout',
  'flushTimeout',
  'maxAttempts',
  'maxBufferBytes',
  'maxSeries',
  'lookup',
];

/** Never quotes `options`: given in the wrong place, it may be a key or a URL with a password. */
export function checkPushOptions(
  owner: string,
  options: PushOptions,
  own: readonly string[],
): void {
  if (typeof options === 'string') {
    throw new TypeError(`statman: ${owner} takes an object of options, not a string`);
  }
  checkOptions(owner, options, [...own, ...PUSH_OPTIONS]);
  for (const name of ['filter', 'rename', 'lookup'] as const) {
    checkCallback(name, options[name]);
  }
}

export function checkChoice<const Choice>(
  name: string,
  value: unknown,
  choices: readonly Choice[],
): Choice {
  if (choices.includes(value as Choice)) return value as Choice;
  throw new TypeError(
    `statman: ${name} must be ${choices.map(quote).join(' or ')}, not ${quote(value)}`,
  );
}

/** Checks a text without ever quoting it. */
export function checkSecret(name: string, value: unknown, pattern: RegExp, rule: string): string {
  if (typeof value === 'string' && pattern.test(value)) return value;
  throw new TypeError(`statman: ${name} must be ${rule}`);
}

export function checkHost(name: string, value: unknown): string {
  return checkSecret(name, value, /^[\w.:%-]{1,255}$/, 'a host name or an IP address, not a URL');
}

/** Gives the prefix with a dot after it, or nothing. It may be an API key. */
export function checkPrefix(value: unknown): string {
  if (value === undefined || value === '') return '';
  const rule = 'up to 100 letters, digits, _ and -, in parts divided by dots';
  const prefix = checkSecret('prefix', value, /^(?=.{1,100}$)[\w-]+(\.[\w-]+)*\.?$/, rule);
  return prefix.endsWith('.') ? prefix : `${prefix}.`;
}

/** Which certificates to trust and to present, as for `tls.connect`. */
export type TlsOptions = Pick<
  ConnectionOptions,
  'ca' | 'cert' | 'key' | 'pfx' | 'passphrase' | 'servername' | 'rejectUnauthorized'
>;

const TLS_OPTIONS = ['ca', 'cert', 'key', 'pfx', 'passphrase', 'servername', 'rejectUnauthorized'];

export function checkTls(options: TlsOptions): TlsOptions {
  const given: unknown = options;
  if (
    typeof given !== 'object' ||
    given === null ||
    Object.keys(given).some((name) => !TLS_OPTIONS.includes(name))
  ) {
    throw new TypeError(`statman: tls must be an object with any of: ${TLS_OPTIONS.join(', ')}`);
  }
  return { ...options };
}
