import type { SeriesFilter } from '@statman/aggregator';
import { LIMITS, quote, wallTime } from '@statman/core/internal';
import { METRIC_TYPES } from '@statman/core/internal/reading';
import type { Reader, Scope } from '../reading/reader';
import type { Order } from '../reading/search';
import { Refusal } from '../server/refusal';
import { defaultOrder, type SortName } from '../shared/updates';
import { parseTime } from './times';

export const SCOPE_PARAMETERS = ['window', 'from', 'to', 'service', 'node'];

export const ROW_PARAMETERS = [
  ...SCOPE_PARAMETERS,
  'merged',
  'key',
  'prefix',
  'type',
  'label',
  'version',
];

const REPEATABLE = ['key', 'label'];
const DEFAULT_WINDOW = 60;
const MAX_OFFSET = 10_000_000;

export interface Paging<Sort = SortName> {
  readonly search: string;
  readonly sort: Sort;
  readonly order: Order;
  readonly offset: number;
}

export interface RowQuery {
  readonly scope: Scope;
  readonly isMerged: boolean;
  readonly service: string | undefined;
  readonly filter: SeriesFilter;
}

function badParameter(name: string, rule: string, given: string): Refusal {
  return new Refusal(400, `the parameter ${name} must be ${rule}, not ${quote(given)}`);
}

/** Refuses a parameter that is unknown, empty, or repeated where that means nothing. */
export function readParameters(query: URLSearchParams, known: readonly string[]): URLSearchParams {
  for (const [name, value] of query) {
    if (!known.includes(name)) {
      throw new Refusal(
        400,
        `there is no parameter ${quote(name)}; use one of: ${known.join(', ')}`,
      );
    }
    if (value === '') throw new Refusal(400, `the parameter ${name} is empty`);
    if ((name === 'node' || name === 'service') && value.length > LIMITS.nodeLength) {
      throw badParameter(name, `at most ${LIMITS.nodeLength} characters`, value);
    }
    if (!REPEATABLE.includes(name) && query.getAll(name).length > 1) {
      throw new Refusal(400, `the parameter ${name} is given more than once`);
    }
  }
  return query;
}

export function choice<T extends string>(
  query: URLSearchParams,
  name: string,
  choices: readonly T[],
): T | undefined {
  const given = query.get(name);
  const chosen = choices.find((each) => each === given);
  if (given === null || chosen !== undefined) return chosen;
  throw badParameter(name, `one of ${choices.join(', ')}`, given);
}

export function wholeNumber(
  query: URLSearchParams,
  name: string,
  min: number,
  max: number,
): number | undefined {
  const given = query.get(name);
  if (given === null) return undefined;
  if (/^\d+$/.test(given) && Number(given) >= min && Number(given) <= max) return Number(given);
  throw badParameter(name, `a whole number from ${min} to ${max}`, given);
}

function timeOf(query: URLSearchParams, name: string, now: number): number | undefined {
  const given = query.get(name);
  if (given === null) return undefined;
  const time = parseTime(given, now);
  // As ms, ten digits are a day in 1970.
  if (time >= 1e9 && time < 1e10) throw badParameter(name, 'in ms rather than seconds', given);
  if (!Number.isNaN(time)) return time;
  const rule = 'ms since the epoch, a date such as 2026-03-01T14:30:00Z, or such as now-15m';
  throw badParameter(name, rule, given);
}

/** Any two of `from`, `to` and `window` give the third. Without `from` and `to`, it is live. */
export function scopeOf(query: URLSearchParams, maxWindow: number): Scope {
  const now = wallTime();
  const node = query.get('node') ?? undefined;
  const [from, to] = [timeOf(query, 'from', now), timeOf(query, 'to', now)];
  const window = wholeNumber(query, 'window', 1, maxWindow);
  if (from === undefined)
    return { window: window ?? Math.min(DEFAULT_WINDOW, maxWindow), to, node };
  if (window !== undefined && to !== undefined) {
    throw new Refusal(400, 'give at most two of the parameters from, to and window');
  }
  const end = to ?? (window === undefined ? now : from + 1000 * window);
  if (from < end) return { window: (end - from) / 1000, to: end, node };
  throw badParameter('from', to === undefined ? 'in the past' : 'before to', query.get('from')!);
}

/** What an answer says of its time. A live one has the `window` asked for, and no more before any report. */
export function timeCovered(reader: Reader, scope: Scope) {
  const { from, to } = reader.covered(scope);
  if (scope.to !== undefined) return { window: (to - from) / 1000, from, to };
  return { window: scope.window, ...(from < to && { from, to }) };
}

/** The start of an answer's JSON, up to the first item of the list that comes last in it. */
export function upToList(fields: object, list: string): string {
  return JSON.stringify({ ...fields, [list]: [] }).slice(0, -']}'.length);
}

export function pagingOf<Sort extends string>(
  query: URLSearchParams,
  sorts: readonly Sort[],
  defaultSort: Sort,
  /** Before the names of the parameters, for a view's second table. */
  prefix = '',
): Paging<Sort> {
  const sort = choice(query, `${prefix}sort`, sorts) ?? defaultSort;
  return {
    search: query.get(`${prefix}search`) ?? '',
    sort,
    order: choice(query, `${prefix}order`, ['asc', 'desc'] as const) ?? defaultOrder(sort),
    offset: wholeNumber(query, `${prefix}offset`, 0, MAX_OFFSET) ?? 0,
  };
}

export function labelOfParameter(given: string): [name: string, value: string] {
  const at = given.indexOf('=');
  if (at < 1) throw badParameter('label', 'name=value', given);
  return [given.slice(0, at), given.slice(at + 1)];
}

export function rowQuery(query: URLSearchParams, maxWindow: number): RowQuery {
  const keys = new Set(query.getAll('key'));
  const prefix = query.get('prefix') ?? '';
  return {
    scope: { ...scopeOf(query, maxWindow), version: query.get('version') ?? undefined },
    isMerged: choice(query, 'merged', ['true', 'false']) !== 'false',
    service: query.get('service') ?? undefined,
    filter: {
      type: choice(query, 'type', METRIC_TYPES),
      labels: Object.fromEntries(query.getAll('label').map(labelOfParameter)),
      where: ({ key }) => key.startsWith(prefix) && (keys.size === 0 || keys.has(key)),
    },
  };
}
