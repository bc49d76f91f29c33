import type { MergedRow, WindowRow } from '@statman/aggregator';
import type { Labels, Metric } from '@statman/core';
import { seriesId } from '@statman/core/internal';
import type { ListName, Row, Subject } from '../shared/frames';
import { CALLS, ERRORS, isBuiltIn, isPerNode, isRequest, listOf, METHOD } from './conventions';
import { methodName, ROUTE, RUNTIME, unitOf } from './conventions';
import type { SeriesRef } from './reader';
import { errorFraction, Tally } from './tally';

/** A row of a list, with the series behind it. */
export interface Entry {
  readonly list: ListName;
  readonly row: Row;
  readonly refs: readonly SeriesRef[];
  /** What a search looks in, in lower case. Entries in order of this are in order of name. */
  readonly text: string;
}

/** The calls that the overview is about. */
export class Traffic {
  readonly refs: SeriesRef[] = [];
  readonly errorRefs = new Set<SeriesRef>();

  readonly tally = new Tally();

  /** Adds a row of one of its series to a tally. */
  readonly addTo = (tally: Tally, row: WindowRow): void => {
    if (this.errorRefs.has(row.labels)) tally.addErrors(row);
    else tally.add(row);
  };

  include(row: MergedRow, isErrors = false): void {
    this.refs.push(row.labels);
    if (isErrors) this.errorRefs.add(row.labels);
    this.addTo(this.tally, row);
  }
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
  if (isRequest(sample) && Object.hasOwn(labels, ROUTE)) {
    return { ...common, name: labels[ROUTE] || '(no route)', badge: labels[METHOD], note: '' };
  }
  const note = [labelsText(labels), node ?? ''].filter(Boolean).join(' · ');
  return { ...common, name: isOperation ? methodName(key) : key, note };
}

export function subjectOf(row: MergedRow, hasManyNodes: boolean): Subject {
  const { type, key, labels } = row;
  return { type, key, labels, ...(hasManyNodes && isPerNode(row) && { node: row.nodes[0] }) };
}

function entryOf(list: ListName, row: Row, refs: SeriesRef[]): Entry {
  const { key } = row.subject;
  // The leading space or tilde puts the service's own metrics before the built-in ones.
  const words = [isBuiltIn(key) ? '~' : '', row.name, row.badge ?? '', row.note, key];
  return { list, row, refs, text: words.join(' ').toLowerCase() };
}

/**
 * Turns the rows of a merged window into the entries of the lists. The statuses of a route become
 * one entry, and so do the runtime, calls and errors of a method.
 */
export class Catalog {
  readonly entries: Entry[] = [];
  private readonly requests = new Traffic();
  private readonly calls = new Traffic();
  private readonly routes = new Map<
    string,
    { sample: Metric; subject: Subject; traffic: Traffic }
  >();
  /** Where each timed method is in `entries`, and its number of calls, by its histogram's id. */
  private readonly methods = new Map<string, { at: number; count: number }>();
  private readonly companions: MergedRow[] = [];

  constructor(private readonly hasManyNodes: boolean) {}

  get isHttp(): boolean {
    return this.requests.refs.length > 0;
  }

  get traffic(): Traffic {
    return this.isHttp ? this.requests : this.calls;
  }

  add(row: MergedRow): void {
    const isCompanion =
      row.type === 'counter' &&
      !row.upDown &&
      (row.key.endsWith(CALLS) || row.key.endsWith(ERRORS));
    if (isRequest(row)) this.addRequests(row);
    else if (isCompanion) this.companions.push(row);
    else this.addAlone(row);
  }

  /** Call after the last row. It yields often, so that the caller can pause. */
  *finish(): Generator<void, void> {
    for (const row of this.companions.splice(0)) {
      this.addCompanion(row);
      yield;
    }
    for (const [id, { sample, subject, traffic }] of this.routes) {
      this.routes.delete(id);
      this.entries.push(entryOf('operations', rowOf(sample, subject, traffic.tally), traffic.refs));
      yield;
    }
    this.methods.clear();
  }

  private addAlone(row: MergedRow): void {
    const list = listOf(row);
    const shown = rowOf(row, subjectOf(row, this.hasManyNodes), new Tally().add(row));
    const at = this.entries.push(entryOf(list, shown, [row.labels])) - 1;
    if (list !== 'operations') return;
    this.calls.include(row);
    if (row.type === 'histogram') this.methods.set(seriesId(row), { at, count: row.value.count });
  }

  private addRequests(row: MergedRow): void {
    const { [METHOD]: method = '', [ROUTE]: route = '' } = row.labels;
    const id = `${method} ${route}`;
    let group = this.routes.get(id);
    if (!group) {
      const subject = {
        type: row.type,
        key: row.key,
        labels: { [METHOD]: method, [ROUTE]: route },
      };
      this.routes.set(id, (group = { sample: row, subject, traffic: new Traffic() }));
    }
    group.traffic.include(row);
    this.requests.include(row);
  }

  /** A `.calls` or `.errors` counter: part of a timed method if there is one. */
  private addCompanion(row: MergedRow): void {
    const isErrors = row.key.endsWith(ERRORS);
    const key = isErrors ? row.key.slice(0, -ERRORS.length) : methodName(row.key) + RUNTIME;
    const method = this.methods.get(seriesId({ type: 'histogram', key, labels: row.labels }));
    if (!method) this.addAlone(row);
    if (!method || !isErrors) return;
    const entry = this.entries[method.at]!;
    const errors = errorFraction(row.value as number, method.count);
    this.entries[method.at] = { ...entry, row: { ...entry.row, errors } };
    this.calls.include(row, true);
  }
}
