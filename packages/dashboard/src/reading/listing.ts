import type { MergedRow } from '@statman/aggregator';
import type { Series } from '@statman/aggregator/internal';
import type { Labels, Metric, SeriesName } from '@statman/core';
import { canAdd, isPauseDue, variantId, type Description } from '@statman/core/internal/reading';
import { DEFAULT_SCALE, emptyTable, type Steps } from '@statman/core/internal/reading';
import { noteOf } from '../shared/aliases';
import type { ListName, Row, Subject } from '../shared/updates';
import { callKindOf, callName } from './calls';
import { CALLS, ERRORS, isBuiltIn, isPerNode, isRequest, isServed, listOf } from './conventions';
import { endpointName, endpointOf, endpointValues, methodName, RUNTIME } from './conventions';
import { serviceOf, unitOf, variantOf } from './conventions';
import { hungSources, isAboutHungCalls } from './hung';
import { guessSubject, sourceOf } from './sources';
import { errorFraction, Tally } from './tally';
import { Traffic } from './traffic';

/** A row of a list, with the series behind it. */
export interface ListItem {
  readonly list: ListName;
  readonly row: Row;
  readonly series: readonly Series[];
  /** What a search looks in, in lower case. Items in order of this are in order of name. */
  readonly text: string;
  /** What keeps it apart from other items of its name. */
  readonly origin: Description;
}

export function labelsText(labels: Labels): string {
  const pairs = Object.entries(labels).filter(([, value]) => value !== '');
  return pairs.map((pair) => pair.join('=')).join(', ');
}

/** The row for some series of a metric, of which `sample` is one. */
export function rowOf(sample: Metric, subject: Subject, tally: Tally): Row {
  const { key, labels, node } = subject;
  const isOperation = listOf(sample) === 'operations';
  const figures = tally.figures();
  // A method that is only counted has no time to add up.
  const total = isOperation && sample.type === 'counter' ? null : figures.total;
  const common = { ...figures, total, subject, unit: unitOf(sample) };
  const call = callName(subject);
  if (call) return { ...common, ...call, name: call.name || '(no name)', note: '' };
  const endpoint = isRequest(sample) && endpointName(labels);
  if (endpoint) return { ...common, ...endpoint };
  const note = [labelsText(labels), node ?? ''].filter(Boolean).join(' · ');
  return { ...common, name: isOperation ? methodName(key) : key, note };
}

/** What stands for only this series. */
export function subjectOf(row: MergedRow, hasManyNodes: boolean): Subject {
  const { type, key, labels } = row;
  const node = hasManyNodes && isPerNode(row) && { node: row.nodes[0] };
  return { type, key, labels, isExact: true, ...node };
}

/** The row, named so that it cannot be taken for that of another service or variant. */
function toldApart(row: Row, apart: Pick<Subject, 'service' | 'variant'>): Row {
  const note = noteOf(apart.service, row.note, apart.variant);
  return { ...row, subject: { ...row.subject, ...apart }, note };
}

function itemOf(
  list: ListName,
  row: Row,
  series: readonly Series[],
  sample: Description,
): ListItem {
  const { type, service, unit, upDown } = sample;
  const { key } = row.subject;
  // The leading space or tilde puts the service's own metrics before the built-in ones.
  const words = [isBuiltIn(key) ? '~' : '', row.name, row.badge ?? '', row.note, key];
  return {
    list,
    row,
    series,
    text: words.join(' ').toLowerCase(),
    origin: { type, key, service, unit, upDown },
  };
}

/** For a method or route of which nothing is known. */
function idleItem(subject: Subject, service: string | undefined): ListItem {
  const value = emptyTable(DEFAULT_SCALE);
  const sample: Metric = { ...subject, type: 'histogram', unit: 's', service, value };
  const row = { ...rowOf(sample, subject, new Tally()), rate: null, total: null };
  return itemOf('operations', row, [], sample);
}

/**
 * Turns the rows of a merged window into the items of the lists. The statuses of a route become
 * one item, and so do the runtime, calls and errors of a method. Services and variants stay apart.
 */
export class Listing {
  readonly items: ListItem[] = [];
  private readonly requests = new Traffic('s');
  private readonly calls = new Traffic();
  private readonly routes = new Map<string, Route>();
  private readonly routesBySeries = new Map<Series, Route>();
  /** Where each timed method is in `items`, and its number of calls, by `methodId`. */
  private readonly methods = new Map<string, { at: number; count: number }>();
  private readonly companions: [MergedRow, Series | undefined][] = [];
  private readonly hungRows: MergedRow[] = [];

  constructor(private readonly hasManyNodes: boolean) {}

  get isHttp(): boolean {
    return !this.requests.isEmpty;
  }

  get traffic(): Traffic {
    return this.isHttp ? this.requests : this.calls;
  }

  /**
   * Call before the first row. A route's item is then made at its last row, and thousands of
   * distributions need not be kept until the end.
   */
  *expect(selected: readonly Series[]): Steps {
    for (const [place, series] of selected.entries()) {
      if (isPauseDue(place)) yield;
      if (!isRequest(series.descriptor)) continue;
      const route = this.routeOf(series.descriptor);
      route.awaited++;
      this.routesBySeries.set(series, route);
    }
  }

  /** Rows from another process come without their series. */
  add(row: MergedRow, series?: Series): void {
    const isCompanion =
      row.type === 'counter' &&
      !row.upDown &&
      (row.key.endsWith(CALLS) || row.key.endsWith(ERRORS));
    if (isAboutHungCalls(row)) this.hungRows.push(row);
    if (isRequest(row)) this.addRequests(row, series);
    else if (isCompanion) this.companions.push([row, series]);
    else this.addAlone(row, series);
  }

  /** Call after the last row. */
  *finish(): Steps {
    for (const [row, series] of this.companions.splice(0)) {
      this.addCompanion(row, series);
      yield;
    }
    for (const route of this.routes.values()) {
      this.listRoute(route);
      yield;
    }
    for (const index of [this.routes, this.routesBySeries, this.methods]) index.clear();
    yield* this.addHungCalls();
    yield* this.tellApart();
  }

  /** They go in the row of their whole method or route, which is made if no such call has ended. */
  private *addHungCalls(): Steps {
    const sources = hungSources(this.hungRows.splice(0));
    if (sources.length === 0) return;
    const places = new Map<string, number>();
    for (const [at, { list, row, origin }] of this.items.entries()) {
      if (isPauseDue(at)) yield;
      const { subject } = row;
      if (list !== 'operations' || subject.type !== 'histogram') continue;
      if (!isRequest(subject) && labelsText(subject.labels) !== '') continue;
      places.set(JSON.stringify([origin.service, sourceOf(subject)]), at);
    }
    for (const { source, service, ...hung } of sources) {
      const at = places.get(JSON.stringify([service, source])) ?? this.items.length;
      const item = this.items[at] ?? idleItem(guessSubject(source), service);
      this.items[at] = { ...item, row: { ...item.row, hung } };
      yield;
    }
  }

  private *tellApart(): Steps {
    const { items } = this;
    const byKey = () => new Map<string, Description>();
    const firsts = { counter: byKey(), gauge: byKey(), histogram: byKey() };
    const mixedKeys = new Set<string>();
    let hasManyServices = false;
    for (const { row, origin } of items) {
      const { type, key } = row.subject;
      const first = firsts[type].get(key);
      if (!first) firsts[type].set(key, origin);
      else if (!canAdd(first, origin)) mixedKeys.add(key);
      hasManyServices ||= origin.service !== items[0]!.origin.service;
    }
    if (!hasManyServices && mixedKeys.size === 0) return;
    for (const [at, { list, row, series, origin }] of items.entries()) {
      const service = hasManyServices ? serviceOf(origin) : undefined;
      const variant = mixedKeys.has(row.subject.key) ? variantOf(origin) : undefined;
      items[at] = itemOf(list, toldApart(row, { service, variant }), series, origin);
      yield;
    }
  }

  private addAlone(row: MergedRow, series: Series | undefined): void {
    const list = listOf(row);
    const shown = rowOf(row, subjectOf(row, this.hasManyNodes), new Tally().add(row));
    const at = this.items.push(itemOf(list, shown, series ? [series] : [], row)) - 1;
    if (list !== 'operations') return;
    this.calls.include(row, series);
    if (row.type === 'histogram')
      this.methods.set(methodId(row.key, row), { at, count: row.value.count });
  }

  private routeOf(name: Description & SeriesName): Route {
    const { type, key, service, unit } = name;
    const id = JSON.stringify([key, service, unit, ...endpointValues(name)]);
    let route = this.routes.get(id);
    if (!route) {
      const subject = { type, key, labels: endpointOf(name) };
      this.routes.set(id, (route = { subject, series: [], awaited: 0, rows: undefined }));
    }
    return route;
  }

  private addRequests(row: MergedRow, series: Series | undefined): void {
    const route = (series && this.routesBySeries.get(series)) ?? this.routeOf(row);
    (route.rows ??= { sample: row, tally: new Tally() }).tally.add(row);
    if (series) route.series.push(series);
    if (isServed(row)) this.requests.include(row, series);
    else if (callKindOf(row)?.isOwnWork) this.calls.include(row, series);
    if (--route.awaited === 0) this.listRoute(route);
  }

  private listRoute(route: Route): void {
    if (!route.rows) return;
    const { sample, tally } = route.rows;
    this.items.push(
      itemOf('operations', rowOf(sample, route.subject, tally), route.series, sample),
    );
    route.rows = undefined;
  }

  /** A `.calls` or `.errors` counter: part of a timed method if there is one. */
  private addCompanion(row: MergedRow, series: Series | undefined): void {
    const isErrors = row.key.endsWith(ERRORS);
    const key = isErrors ? row.key.slice(0, -ERRORS.length) : methodName(row.key) + RUNTIME;
    const method = this.methods.get(methodId(key, row));
    if (!method) this.addAlone(row, series);
    if (!method || !isErrors) return;
    const item = this.items[method.at]!;
    const errors = errorFraction(row.value as number, method.count);
    this.items[method.at] = { ...item, row: { ...item.row, errors } };
    this.calls.include(row, series, true);
  }
}

interface Route {
  readonly subject: Subject;
  readonly series: Series[];
  /** How many of the series that were expected have had no row yet. */
  awaited: number;
  /** What has come, until its item is made. */
  rows: { readonly sample: Metric; readonly tally: Tally } | undefined;
}

/** The same for a method's histogram and its counters, given the histogram's key. */
function methodId(key: string, { labels, service }: Metric): string {
  return variantId({ type: 'histogram', key, labels, service });
}
