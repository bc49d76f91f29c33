import type { Aggregator, MergedRow, SeriesFilter } from '@statman/aggregator';
import {
  queryOf,
  type NodeState,
  type Run,
  type Series,
  type Span,
} from '@statman/aggregator/internal';
import type { Steps } from '@statman/core/internal/reading';
import { serviceOf } from './conventions';
import { compareNames } from './search';

/** A stretch of time, and perhaps the one node, that a view is about. */
export interface Scope {
  /** In seconds. */
  readonly window: number;
  /** When the window ends, in ms since the epoch. Without it, it ends now. */
  readonly to?: number;
  readonly node: string | undefined;
  /** Of series, only what the runs of this version reported. Empty for those that name none. */
  readonly version?: string;
}

/** Tells scopes apart, for `Reader.once`. */
export function scopeId({ window, to, node, version }: Scope): string {
  return JSON.stringify([window, to, node, version]);
}

/** In ms since the epoch. */
export interface Covered {
  readonly from: number;
  readonly to: number;
}

const NOW: Scope = { window: 1, node: undefined };

export type Visitor = (row: MergedRow, series: Series) => void;

/** Reads the aggregator for one round of views, in steps that may be paused. */
export class Reader {
  private readonly results = new Map<
    string,
    { steps: Steps<unknown>; done?: { value: unknown } }
  >();
  private readonly states = new Map<number | undefined, readonly NodeState[]>();
  private readonly ranges = new Map<string, Span>();
  private readonly narrower = new Map<string, Reader>();

  constructor(
    readonly aggregator: Aggregator,
    private readonly service?: string,
    /** The reader of all services. */
    private readonly whole?: Reader,
  ) {}

  /** A reader of only one service's series and nodes. The empty name is for those that name none. */
  within(service: string | undefined): Reader {
    if (service === undefined) return this;
    if (this.whole) return this.whole.within(service);
    const reader = this.narrower.get(service) ?? new Reader(this.aggregator, service, this);
    this.narrower.set(service, reader);
    return reader;
  }

  /** Makes each named result once. Views that need it at the same time share the work. */
  *once<T>(name: string, make: () => Steps<T>): Steps<T> {
    const result = this.results.get(name) ?? { steps: make() };
    this.results.set(name, result);
    while (!result.done) {
      const step = result.steps.next();
      if (step.done) result.done = step;
      else yield;
    }
    return result.done.value as T;
  }

  /** What the aggregator reads for a scope. Every read goes through here. */
  span({ window, to }: Scope): Span {
    if (to === undefined) return queryOf(this.aggregator).window(window);
    const { ranges } = this.whole ?? this;
    const id = `${window} ${to}`;
    if (!ranges.has(id)) ranges.set(id, queryOf(this.aggregator).range(to - 1000 * window, to));
    return ranges.get(id)!;
  }

  /** The time that the reads of a scope really cover. */
  covered(scope: Scope): Covered {
    return queryOf(this.aggregator).covered(this.span(scope), scope.node, scope.version);
  }

  /** As they stood at the scope's end, whatever its `node`; without a scope, as they stand now. */
  nodes(scope: Scope = NOW): readonly NodeState[] {
    const states =
      this.states.get(scope.to) ??
      this.whole?.nodes(scope).filter((node) => this.has(node)) ??
      queryOf(this.aggregator).nodes(this.span(scope));
    this.states.set(scope.to, states);
    return states;
  }

  /** Every run that is held, in the order that they began. */
  runs(): Run[] {
    return queryOf(this.aggregator)
      .runs()
      .filter((run) => this.has(run));
  }

  /** Whether something that names its service, such as an attachment, is this reader's. */
  has(named: { readonly service?: string }): boolean {
    return this.service === undefined || serviceOf(named) === this.service;
  }

  /** Those of its nodes, in order. */
  services(): string[] {
    return [...new Set(this.nodes().map(serviceOf))].sort(compareNames);
  }

  /** The keys of the series in a scope, or else in the longest window, in order. */
  *keys(scope?: Scope): Steps<string[]> {
    const held = (yield* this.select({})).filter(({ holders }) => holders > 0);
    const keys = new Set(scope ? [] : held.map(({ descriptor }) => descriptor.key));
    if (scope) yield* this.rows(scope, held, ({ key }) => keys.add(key));
    return [...keys].sort();
  }

  /** The series that pass a filter. Reads no values. */
  select(filter: SeriesFilter): Steps<Series[]> {
    const query = queryOf(this.aggregator);
    if (this.service === undefined) return query.select(filter);
    const { where = () => true } = filter;
    return query.select({
      ...filter,
      where: (name) => serviceOf(name) === this.service && where(name),
    });
  }

  /** The window's rows of the series, merged over the scope's nodes. */
  *rows(scope: Scope, series: readonly Series[], visit: Visitor): Steps {
    const reader = yield* queryOf(this.aggregator).open(series, scope.node, scope.version);
    yield* reader.rows(this.span(scope), visit);
  }

  *merged(scope: Scope, filter: SeriesFilter, visit: Visitor): Steps {
    yield* this.rows(scope, yield* this.select(filter), visit);
  }

  /** Each row is of one node. */
  *byNode(scope: Scope, series: readonly Series[], visit: Visitor): Steps {
    const query = queryOf(this.aggregator);
    const span = this.span(scope);
    for (const node of query.nodeNames(scope.node)) {
      yield* (yield* query.open(series, node, scope.version)).rows(span, visit);
    }
  }
}
