import type { WindowFilter } from '@statman/aggregator';
import { LIMITS, quote } from '@statman/core/internal';
import { METRIC_TYPES } from '@statman/core/internal/reading';
import type { Order } from '../reading/search';
import { Refusal } from '../server/refusal';
import { defaultOrder, type SortName } from '../shared/updates';

export const SCOPE_PARAMETERS = ['window', 'service', 'node'];
export const PAGING_PARAMETERS = ['search', 'sort', 'order', 'offset'];

export const ROW_PARAMETERS = [
  'window',
  'merged',
  'key',
  'prefix',
  'type',
  'label',
  'node',
  'service',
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
  /** In seconds. */
  readonly window: number;
  readonly isMerged: boolean;
  readonly service: string | undefined;
  readonly filter: WindowFilter;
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

export function windowOf(query: URLSearchParams, maxWindow: number): number {
  return wholeNumber(query, 'window', 1, maxWindow) ?? Math.min(DEFAULT_WINDOW, maxWindow);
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
    window: windowOf(query, maxWindow),
    isMerged: choice(query, 'merged', ['true', 'false']) !== 'false',
    service: query.get('service') ?? undefined,
    filter: {
      type: choice(query, 'type', METRIC_TYPES),
      labels: Object.fromEntries(query.getAll('label').map(labelOfParameter)),
      node: query.get('node') ?? undefined,
      where: ({ key }) => key.startsWith(prefix) && (keys.size === 0 || keys.has(key)),
    },
  };
}
