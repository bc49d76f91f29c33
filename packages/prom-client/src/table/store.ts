import { merge, type BinnedTable, type MetricType } from '@statman/core';
import { addObserver, isEnabled, LIMITS } from '@statman/core/internal';
import { joinSeriesId, readValue, runAtOnce } from '@statman/core/internal/reading';
import type { KnownSeries, Steps } from '@statman/core/internal/reading';
import { removeById, type Declaration } from '@statman/core/internal/recording';
import { checkLabels } from '../checks';
import type { Exemplar, Family, Head, Samples } from '../family';
import { NO_LABELS, type GivenLabels } from '../types';
import { Collection } from './collection';
import { LabelTree } from './label-tree';
import { ownsTable, Place, shownLabels, type Handle } from './place';

/** What a store needs to know of its metric. */
export interface Owner extends Head {
  readonly labelNames: readonly string[];
  readonly collect?: () => unknown;
}

/** One series as this thread knows it. */
export class Row<Series, Value> {
  /** False once the label tree should no longer give it. */
  isCurrent = true;
  /** A number that is not in the table, and is shown in its place. */
  held: number | undefined = undefined;
  /** What it had when its metric left the table. */
  carried: Value | undefined = undefined;
  /** The total that `collect()` last gave a counter; none once anything else has added to it. */
  collected: number | undefined = 0;
  exemplars: (Exemplar | undefined)[] | undefined = undefined;

  constructor(
    /** As first given, in their order and with their types. */
    readonly labels: GivenLabels,
    readonly handle: Series,
  ) {}
}

export interface Reading<Value> {
  readonly id: string;
  readonly labels: GivenLabels;
  readonly value: Value;
  /** Without what was carried. */
  readonly inTable: Value;
  readonly exemplars?: readonly (Exemplar | undefined)[];
}

/** A metric's values: it finds their series in the table, and reads and removes them. */
export abstract class Store<
  Series extends Handle = Handle,
  Value extends number | BinnedTable = number | BinnedTable,
> {
  readonly collection: Collection;
  /** By series id, oldest first. */
  protected rows = new Map<string, Row<Series, Value>>();
  protected readonly tree = new LabelTree<Row<Series, Value>>();
  private staleInTree = 0;
  private place: Place | undefined;
  private stopObserving: (() => void) | undefined;
  private registrations = 0;
  private hasBegun = false;

  constructor(
    protected readonly owner: Owner,
    private readonly type: MetricType,
    /** Its name in statman's own scrapes. */
    private readonly exposedName: string,
  ) {
    this.collection = new Collection(owner, () => this.afterCollect());
  }

  get isInTable(): boolean {
    return this.place !== undefined;
  }

  /** Throws if a label was not declared. */
  row(labels: GivenLabels): Row<Series, Value> {
    const row = this.tree.get(labels);
    return row !== undefined && row.isCurrent ? row : this.find(labels);
  }

  /** Gives the metric its place, and its one series if it has no labels. */
  begin(): void {
    this.hasBegun = true;
    this.enter();
    if (this.owner.labelNames.length === 0) this.row(NO_LABELS);
  }

  remove(labels: GivenLabels): void {
    this.removeRow(this.idOf(this.textsOf(labels)));
  }

  /** Removes every series, for all threads. */
  reset(): void {
    this.rows.clear();
    this.tree.clear();
    this.enter().removeAll();
  }

  registered(): void {
    this.registrations++;
    if (this.hasBegun) this.enter();
  }

  unregistered(): void {
    if (--this.registrations === 0) this.leave();
  }

  /** `groups` is from a census that began after `enter`. */
  *read(groups: ReadonlyMap<string, KnownSeries[]>): Steps<Family> {
    const { name, help, type, aggregator } = this.owner;
    const series: Samples[] = [];
    for (const reading of this.readings(groups.get(this.enter().metricId) ?? [])) {
      const samples = reading && this.samplesOf(reading);
      if (samples) series.push(samples);
      yield;
    }
    return { name, help, type, aggregator, series };
  }

  /** Takes a place in the table, unless it has one. */
  enter(): Place {
    if (this.place) return this.place;
    const { name, help, type, labelNames } = this.owner;
    const declaration = this.declaration();
    const place = (this.place = new Place(this, this.type, name, {
      ...declaration,
      labels: [...new Set(labelNames)],
      description: help.slice(0, LIMITS.descriptionLength),
      prometheus: { ...declaration.prometheus, name: this.exposedName, type: type as MetricType },
    }));
    const former = this.rows;
    this.rows = new Map();
    for (const row of former.values()) this.restore(this.open(row.labels), row);
    this.observe();
    return place;
  }

  /** Has `collect()` called before statman's own reads too, for as long as the metric is in use. */
  observe(): void {
    if (!this.place || !this.owner.collect) return;
    this.stopObserving ??= observeWeakly(this.owner.name, new WeakRef(this.collection));
  }

  protected abstract declaration(): Omit<Declaration, 'prometheus'> & { prometheus?: object };

  protected abstract samplesOf(reading: Reading<Value>): Samples | undefined;

  protected afterCollect(): void {
    // Only stores that put off a reset have something to do.
  }

  protected restore(row: Row<Series, Value>, former: Row<Series, Value>): void {
    row.carried = former.carried;
    row.exemplars = former.exemplars;
  }

  protected find(labels: GivenLabels): Row<Series, Value> {
    const row = this.open(labels);
    if (row.isCurrent) this.tree.set(labels, row);
    return row;
  }

  protected open(labels: GivenLabels): Row<Series, Value> {
    const texts = this.textsOf(labels);
    const id = this.idOf(texts);
    let row = this.rows.get(id);
    if (row) return row;
    row = new Row<Series, Value>({ ...labels }, this.enter().open(texts) as Series);
    // One that went to the overflow series is not kept, so that memory is capped too.
    row.isCurrent = !isEnabled() || (row.handle.id === id && row.handle.isWorthKeeping());
    if (row.isCurrent) this.rows.set(id, row);
    return row;
  }

  protected removeRow(id: string): void {
    removeById(id);
    const row = this.rows.get(id);
    if (!row) return;
    row.isCurrent = false;
    this.rows.delete(id);
    if (++this.staleInTree <= this.rows.size) return;
    this.staleInTree = 0;
    this.tree.clear();
  }

  /** This thread's series in the order of their making, and then other threads'. May give pauses. */
  protected *readings(candidates: readonly KnownSeries[]): Iterable<Reading<Value> | undefined> {
    const place = this.enter();
    const unread = new Map<string, KnownSeries>();
    for (const series of candidates) {
      if (place.holds(series.descriptor)) unread.set(series.descriptor.id, series);
      if (unread.size % 256 === 255) yield;
    }
    for (const [id, row] of [...this.rows]) {
      const series = unread.get(id);
      unread.delete(id);
      const inTable = this.heldBy(row) ?? (series && (readValue(series) as Value | undefined));
      const { labels, carried, exemplars } = row;
      if (inTable === undefined) yield;
      else yield { id, labels, value: add(inTable, carried), inTable, exemplars };
    }
    for (const [id, series] of unread) {
      const value = readValue(series) as Value | undefined;
      if (value === undefined) yield;
      else yield { id, labels: shownLabels(series.descriptor), value, inTable: value };
    }
  }

  protected heldBy(row: Row<Series, Value>): Value | undefined {
    return row.held as Value | undefined;
  }

  protected readingsNow(): Reading<Value>[] {
    return [...this.readings(runAtOnce(this.enter().series()))].filter((one) => one !== undefined);
  }

  /** Out of its last registry, it makes way for a new metric of its name, but keeps its values. */
  protected leave(): void {
    if (!this.place) return;
    for (const { id, value } of ownsTable ? this.readingsNow() : []) {
      const row = this.rows.get(id);
      if (row) row.carried = value;
    }
    this.place.release();
    this.stopObserving?.();
    this.place = this.stopObserving = undefined;
    this.tree.clear();
  }

  private textsOf(labels: GivenLabels): Record<string, string> {
    checkLabels(this.owner.labelNames, labels);
    const texts = Object.create(null) as Record<string, string>;
    for (const name in labels) {
      // eslint-disable-next-line @typescript-eslint/no-base-to-string -- as prom-client does
      if (labels[name] !== undefined) texts[name] = String(labels[name]);
    }
    return texts;
  }

  private idOf(texts: Record<string, string>): string {
    const place = this.enter();
    return joinSeriesId(this.type, place.key, Object.entries(place.withTwin(texts)));
  }
}

/** The store behind each of our metrics. */
export const stores = new WeakMap<object, Store>();

function add<Value extends number | BinnedTable>(value: Value, more: Value | undefined): Value {
  if (more === undefined) return value;
  if (typeof value === 'number') return (value + (more as number)) as Value;
  return merge(more as BinnedTable, value) as Value;
}

function observeWeakly(name: string, collection: WeakRef<Collection>): () => void {
  const stop: () => void = addObserver(name, () => {
    const alive = collection.deref();
    if (!alive) stop();
    return alive?.run(false);
  });
  return stop;
}
