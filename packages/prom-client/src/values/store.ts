import { LabelIndex } from '@statman/core/internal/recording';
import { checkLabels, notANumber } from '../checks';
import type { CollectedFamily, FamilyHead } from '../family';
import type { Layout } from '../layouts';
import { Bridge } from '../table/bridge';
import { OtherThreads } from '../table/other-threads';
import { Place, type Declared } from '../table/place';
import { NO_LABELS, type GivenLabels } from '../types';
import { Collection } from './collection';
import type { ValueRow } from './rows';

/** What sets one kind of metric apart. */
export interface StoreKind<OwnRow extends ValueRow> {
  readonly layout?: Layout;
  /** None if the table cannot take the metric. */
  readonly declaration: Declared | undefined;
  createRow(id: string, labels: GivenLabels): OwnRow;
  /** Whether a read removes the row. */
  isOver?(row: OwnRow): boolean;
  /** Gets its key in the table, and gives a function to call when it leaves. */
  onEnter?(key: string): () => void;
}

/** A metric's own values, which no other metric and no limit of the table can touch. */
export class ValueStore<OwnRow extends ValueRow = ValueRow> {
  readonly collection: Collection;
  /** By id, oldest first. */
  readonly rows = new Map<string, OwnRow>();
  /** None once the metric has left its last registry. */
  bridge: Bridge | undefined;
  private readonly index: LabelIndex<OwnRow> | undefined;
  private plain: OwnRow | undefined;
  private removedFromIndex = 0;
  private readonly registries = new WeakSet<object>();
  private registryCount = 0;
  private hasLeft = false;
  private onLeave: (() => void) | undefined;

  constructor(
    private readonly owner: FamilyHead,
    readonly names: readonly string[],
    private readonly kind: StoreKind<OwnRow>,
  ) {
    this.collection = new Collection(owner);
    if (names.length > 0) this.index = new LabelIndex(names, (given) => this.find(given));
  }

  /** Throws if a label was not declared. */
  row(labels: GivenLabels): OwnRow {
    if (labels !== NO_LABELS) checkLabels(this.names, labels);
    const row = this.index ? this.index.lookup(labels as never) : this.plain;
    return row !== undefined && !row.isRemoved ? row : this.find(labels);
  }

  /** The row for an observed value. Of two mistakes, one in the labels is the one that is thrown. */
  rowFor(labels: GivenLabels, value: unknown): OwnRow {
    if (Number.isFinite(value)) return this.row(labels);
    checkLabels(this.names, labels);
    throw notANumber(value);
  }

  /** Puts an empty row in the place of any that has these labels. */
  renew(labels: GivenLabels, id = this.idOf(labels)): OwnRow {
    const former = this.rows.get(id);
    if (former) this.drop(former);
    const row = this.kind.createRow(id, { ...labels });
    this.rows.set(id, row);
    this.bridge?.add(row);
    return row;
  }

  remove(labels: GivenLabels): void {
    checkLabels(this.names, labels);
    const id = this.idOf(labels);
    const row = this.rows.get(id);
    this.rows.delete(id);
    if (row) this.drop(row);
    else this.bridge?.dropShared(id, labels);
  }

  reset(): void {
    this.bridge?.reset(this.rows.values());
    this.rows.clear();
    this.index?.clear();
    this.plain = undefined;
  }

  idOf(labels: GivenLabels): string {
    // eslint-disable-next-line @typescript-eslint/no-base-to-string -- as prom-client does
    const textOf = (value: unknown) => (value === undefined ? 0 : String(value));
    const isGiven = (name: string) => !(name in NO_LABELS) || Object.hasOwn(labels, name);
    return JSON.stringify(this.names.map((name) => (isGiven(name) ? textOf(labels[name]) : 0)));
  }

  /** Its values at this moment. */
  snapshot(withThreads: boolean): CollectedFamily {
    const { name, help, type, aggregator } = this.owner;
    for (const row of this.rows.values()) if (this.kind.isOver?.(row)) this.remove(row.labels);
    const rows = [...this.rows.values()];
    const series = rows.map((row) => row.read());
    const addThreads = withThreads ? this.bridge?.threads.prepare(rows, series) : undefined;
    return { name, help, type, aggregator, series, addThreads };
  }

  /** Takes a place in the table. */
  enter(): void {
    const { declaration, layout } = this.kind;
    if (!declaration) return;
    const place = new Place(this, this.owner, { ...declaration, labels: [...new Set(this.names)] });
    const threads = new OtherThreads(place, (labels) => this.idOf(labels), layout);
    this.bridge = new Bridge(place, threads, this.collection);
    for (const row of this.rows.values()) this.bridge.add(row);
    this.collection.observe();
    this.onLeave = this.kind.onEnter?.(place.family.key);
  }

  addRegistry(registry: object): void {
    if (this.registries.has(registry)) return;
    this.registries.add(registry);
    if (this.registryCount++ === 0 && this.hasLeft) this.enter();
  }

  /** Out of its last registry, it makes way for a new metric of its name, but keeps its values. */
  removeRegistry(registry: object): void {
    if (!this.registries.delete(registry) || --this.registryCount > 0) return;
    this.bridge?.close();
    this.onLeave?.();
    this.collection.stopObserving();
    this.bridge = undefined;
    this.hasLeft = true;
    for (const row of this.rows.values()) row.series = row.total = undefined;
  }

  private find(labels: GivenLabels): OwnRow {
    const id = this.idOf(labels);
    const row = this.rows.get(id) ?? this.renew(labels, id);
    if (this.index) this.index.set(labels as never, row);
    else this.plain = row;
    return row;
  }

  private drop(row: OwnRow): void {
    row.isRemoved = true;
    this.bridge?.drop(row);
    if (++this.removedFromIndex <= this.rows.size) return;
    this.removedFromIndex = 0;
    this.index?.clear();
  }
}
