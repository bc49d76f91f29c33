import type { Aggregator, MergedRow, NodeStatus, WindowFilter } from '@statman/aggregator';
import { queryOf, type Series } from '@statman/aggregator/internal';
import type { Steps } from '@statman/core/internal/reading';
import { serviceOf } from './conventions';

/** The window, in seconds, and perhaps the one node that a view is about. */
export interface Scope {
  readonly window: number;
  readonly node: string | undefined;
}

export type Visitor = (row: MergedRow, series: Series) => void;

/** Reads the aggregator for one round of views, in steps that may be paused. */
export class Reader {
  private readonly results = new Map<
    string,
    { steps: Steps<unknown>; done?: { value: unknown } }
  >();
  private statuses: readonly NodeStatus[] | undefined;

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

  nodes(): readonly NodeStatus[] {
    return (this.statuses ??=
      this.whole?.nodes().filter((node) => serviceOf(node) === this.service) ??
      this.aggregator.nodes());
  }

  /** Whether something that names its service, such as an attachment, is this reader's. */
  has(named: { readonly service?: string }): boolean {
    return this.service === undefined || serviceOf(named) === this.service;
  }

  /** Those of its nodes, in order. */
  services(): string[] {
    return [...new Set(this.nodes().map(serviceOf))].sort();
  }

  /** The keys of the series in the longest window, in order. */
  *keys(): Steps<string[]> {
    const held = (yield* this.select({})).filter(({ holders }) => holders > 0);
    return [...new Set(held.map(({ descriptor }) => descriptor.key))].sort();
  }

  /** The series that pass a filter, whatever its `node`. Reads no values. */
  select(filter: WindowFilter): Steps<Series[]> {
    const query = queryOf(this.aggregator);
    if (this.service === undefined) return query.select(filter);
    const { where = () => true } = filter;
    return query.select({
      ...filter,
      where: (name) => serviceOf(name) === this.service && where(name),
    });
  }

  /** The window's rows of the series, merged over the scope's nodes. */
  *rows({ window, node }: Scope, series: readonly Series[], visit: Visitor): Steps {
    const query = queryOf(this.aggregator);
    const reader = yield* query.open(series, node);
    yield* reader.rows(query.window(window), visit);
  }

  *merged(window: number, filter: WindowFilter, visit: Visitor): Steps {
    yield* this.rows({ window, node: filter.node }, yield* this.select(filter), visit);
  }

  /** Each row is of one node. */
  *byNode(scope: Scope, series: readonly Series[], visit: Visitor): Steps {
    const query = queryOf(this.aggregator);
    const span = query.window(scope.window);
    for (const node of query.nodeNames(scope.node)) {
      yield* (yield* query.open(series, node)).rows(span, visit);
    }
  }
}
