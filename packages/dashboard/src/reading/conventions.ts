import type { Labels, Metric, SeriesName } from '@statman/core';
import { isLevel, type Description } from '@statman/core/internal/reading';
import type { ListName, Row } from '../shared/updates';
import { OUTGOING, SERVER_ADDRESS, SERVER_PORT } from '../shared/outgoing';
import { callKindOf, pickLabels } from './calls';

// What the dashboard knows of the names that the other statman packages record under.

export const REQUESTS = 'http.server.request.duration';
export const BREAKDOWN = 'http.server.request.breakdown';
export const BREAKDOWN_CALLS = `${BREAKDOWN}.calls`;
export const UNCOVERED = 'http.server.request.uncovered';
export const METHOD = 'http.request.method';
export const ROUTE = 'http.route';

export const UTILIZATION = 'nodejs.eventloop.utilization';
export const LOOP_DELAY = 'nodejs.eventloop.delay';
export const GC_PAUSES = 'v8js.gc.duration';
export const RESIDENT_MEMORY = 'process.memory.usage';
export const HEAP_USED = 'v8js.memory.heap.used';
export const HEAP_AFTER_GC = 'nodejs.memory.heap.after_gc';

export const CALLS = '.calls';
export const RUNTIME = '.runtime';
export const ERRORS = '.errors';

/** About the process or statman itself, and not about what the service does. prom-client's names have `_`. */
export function isBuiltIn(key: string): boolean {
  return /^(statman|nodejs|v8js|process)\.|^(nodejs|process)_/.test(key);
}

/** One that the service answered, or one that it made: by HTTP, or as one of the kinds of call. */
export function isRequest(name: SeriesName): boolean {
  const { type, key } = name;
  return type === 'histogram' && (key === REQUESTS || key === OUTGOING || !!callKindOf(name));
}

/** One that the service answered. Only these are its traffic. */
export function isServed({ type, key }: SeriesName): boolean {
  return type === 'histogram' && key === REQUESTS;
}

function endpointLabels(key: string): readonly string[] {
  if (key === OUTGOING) return [METHOD, SERVER_ADDRESS, SERVER_PORT];
  return callKindOf({ type: 'histogram', key })?.labels ?? [METHOD, ROUTE];
}

/** The labels that the requests of one row have in common: a method, and a route or a server. */
export function endpointOf({ key, labels }: SeriesName): Labels {
  return pickLabels(labels, endpointLabels(key));
}

/** Only their values, which are quicker to get. */
export function endpointValues({ key, labels }: SeriesName): string[] {
  return endpointLabels(key).map((name) => labels[name] ?? '');
}

/** What to call the requests with these labels; `undefined` if they name no route or server. */
export function endpointName(labels: Labels): Pick<Row, 'name' | 'badge' | 'note'> | undefined {
  const { [METHOD]: badge, [ROUTE]: route } = labels;
  if (route !== undefined) return { name: route || '(no route)', badge, note: '' };
  const name = serverName(labels);
  return name === undefined ? undefined : { name, badge, note: 'outgoing' };
}

export function serverName({ [SERVER_ADDRESS]: address, [SERVER_PORT]: port }: Labels) {
  if (!address || !port) return address;
  return `${address.includes(':') ? `[${address}]` : address}:${port}`;
}

/** The description by which statman's own series of requests are told from another library's. */
const OWN_REQUESTS = 'Time from the headers of a request to the end of its response';

/** Another library may give a 5xx no `error.type`. Statman does so only where `isError` says so. */
export function isFailedRequest({ labels, description }: Metric): boolean {
  if (labels['error.type']) return true;
  return Number(labels['http.response.status_code']) >= 500 && description !== OWN_REQUESTS;
}

export function listOf(metric: Metric): ListName {
  const { type, key, unit } = metric;
  if (isLevel(metric)) return 'gauges';
  const isOwn = !isBuiltIn(key) && !key.startsWith(BREAKDOWN) && key !== UNCOVERED;
  if (type === 'histogram') return isOwn && unit === 's' ? 'operations' : 'histograms';
  return isOwn && key.endsWith(CALLS) ? 'operations' : 'counters';
}

/** `Orders.find` for `Orders.find.runtime` and `Orders.find.calls`. */
export function methodName(key: string): string {
  const suffix = [RUNTIME, CALLS].find((each) => key.endsWith(each)) ?? '';
  return key.slice(0, key.length - suffix.length) || key;
}

/** The unit to show a metric in. */
export function unitOf({ key, unit = '' }: Metric): string {
  if ((unit === '' || unit === '1') && key.endsWith('.utilization')) return 'fraction';
  // A name in Prometheus's style has its unit in it.
  if (unit === '' && /_bytes(_total)?$/.test(key)) return 'By';
  return unit === '' && /_seconds(_total)?$/.test(key) && !/_(time|timestamp)_seconds$/.test(key)
    ? 's'
    : unit;
}

/** A gauge without a merge rule has a row for each node, even in a merged window. */
export function isPerNode(metric: Metric): boolean {
  return metric.type === 'gauge' && metric.merge === undefined;
}

/** Empty if it names none. */
export function serviceOf({ service = '' }: { readonly service?: string }): string {
  return service;
}

/** Tells apart the series of one name that cannot be added, as after a deploy from `ms` to `s`. */
export function variantOf({ unit, upDown }: Description): string {
  return (unit ? `in ${unit}` : 'no unit') + (upDown ? ', up-down' : '');
}
