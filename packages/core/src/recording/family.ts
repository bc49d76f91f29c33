import { quote, quoteError } from '../base/checks';
import { LIMITS, OVERFLOW } from '../base/limits';
import { DEFAULT_SCALE } from '../maths/bucket-index';
import { joinSeriesId, metricId, type LabelValues, type MetricType } from '../model/metric';
import { openSeries, type Shortage } from '../table/registration';
import { noteSeries } from '../table/metric-series';
import { openCell } from '../table/cells';
import { release, retain, type Entry } from '../table/entries';
import { noteLifetime } from '../table/expiry';
import * as L from '../memory/layout';
import { i32, thread } from '../memory/memory';
import { warnOnce } from '../thread/warnings';
import { checkConflicts, covers } from './options';
import type { Declaration } from '../model/declaration';
import { DeclaredMetric } from './declared-metric';
import { AnyLabelsIndex, LabelIndex } from './label-index';
import { readLabels } from './labels';
import { Pruner } from './pruner';
import type { FamilyRegistry } from './registry';
import { removeMatching } from './removal';
import type { Series } from './series';

const MILLISECONDS_PER_UNIT = new Map([
  ['s', 1000],
  ['seconds', 1000],
  ['ms', 1],
  ['milliseconds', 1],
  ['us', 1e-3],
  ['ns', 1e-6],
]);

/** A metric that is removed while it is being bound is opened again, but not for ever. */
const BIND_ATTEMPTS = 4;

/** One metric as this thread sees it: it finds the handle for some labels and binds it to a cell. */
export class HandleFamily<Handle extends Series> extends DeclaredMetric {
  readonly type: MetricType;
  /** The series with no labels. */
  readonly plain: Handle;
  /** 0 unless the unit is one of time. */
  millisecondsPerUnit = 0;
  private index: LabelIndex<Handle> | undefined;
  /** What `withUndeclared` has found. */
  undeclared: AnyLabelsIndex<Handle> | undefined;
  private labelled: { byId: Map<string, Handle>; pruner: Pruner<Handle> } | undefined;
  private overflow: Handle | undefined;

  constructor(
    private readonly registry: FamilyRegistry<Handle>,
    readonly key: string,
  ) {
    super(metricId(registry.type, key), key === OVERFLOW);
    this.type = registry.type;
    this.plain = registry.createSeries(this, joinSeriesId(registry.type, key, []));
  }

  get hasLabels(): boolean {
    return this.index !== undefined;
  }

  /** Throws if `stated` conflicts with what any thread has declared. */
  declare(stated: Declaration): void {
    this.describe(stated);
    if (!this.hasLabels) this.plain.open();
  }

  /** As `declare`, but makes no series. */
  describe(stated: Declaration): void {
    if (covers(this.declaration, stated) || this.key === OVERFLOW) return;
    if (i32[L.DISABLED] === 0) this.open();
    checkConflicts(this.key, this.declaration, stated);
    this.amend(stated);
  }

  /**
   * The label names to declare in place of `names`: those declared already, if they include them.
   * With `mayAdd`, the missing ones are declared too, in one step with `rest`. Series keep their
   * values and their handles.
   */
  fitLabels(names: readonly string[], mayAdd: boolean, rest?: Declaration): readonly string[] {
    if (i32[L.DISABLED] === 0) this.open();
    const known = this.declaration.labels ?? [];
    const labels = [...new Set([...known, ...names])];
    if (labels.length === known.length) return known;
    if (!mayAdd || labels.length > LIMITS.labelsPerSeries) return names;
    this.amend({ ...rest, labels });
    return this.declaration.labels!;
  }

  with(labels: LabelValues): Handle {
    return this.index ? this.index.lookup(labels) : this.findSafely(labels);
  }

  /** As `with`, but every label counts, declared or not: callers that share a metric add their own. */
  withUndeclared(labels: LabelValues): Handle {
    return this.undeclared?.get(labels) ?? this.findSafely(labels, Object.keys(labels));
  }

  remove(labels: LabelValues): void {
    removeMatching(this.type, this.key, labels);
  }

  /** A removed metric's declaration is kept for its next use by key, while there are not too many. */
  isWorthKeeping(among: number): boolean {
    if (this.isLive()) return true;
    return Object.keys(this.declaration).length > 0 && among <= i32[L.MAX_METRICS]!;
  }

  isUpDown(): boolean {
    if (this.declaration.upDown === undefined && i32[L.DISABLED] === 0) this.open();
    return this.declaration.upDown === true;
  }

  /** Gives a histogram that has no unit the unit `s`. Returns `millisecondsPerUnit`. */
  useForDurations(): number {
    if (i32[L.DISABLED] === 0) this.open();
    if (this.declaration.unit === undefined) this.amend({ unit: 's' });
    return this.millisecondsPerUnit;
  }

  bind(handle: Handle): { series: Entry; cell: number } | Shortage {
    for (let attempt = 0; attempt < BIND_ATTEMPTS; attempt++) {
      const metric = this.open();
      if (typeof metric === 'string') return metric;
      if (!retain(metric)) continue;
      const { maxSeries = i32[L.MAX_SERIES], precision = DEFAULT_SCALE } = this.declaration;
      const limit = this.isOverflow(handle) ? undefined : maxSeries;
      const series = openSeries(thread.lane, metric, handle.id, limit);
      const cell = typeof series === 'string' ? 0 : openCell(thread.lane, series, precision);
      release(metric.seat);
      if (typeof series === 'string') return series;
      if (handle !== this.plain) noteSeries(metric, series);
      if (cell !== 0) return { series, cell };
    }
    return 'memory';
  }

  /** The series that keeps the total of one that was refused; none if that was the last resort. */
  overflowFor(handle: Handle, refusal: Shortage): Handle | undefined {
    if (this.key === OVERFLOW) return undefined;
    const maxSeries = this.declaration.maxSeries ?? i32[L.MAX_SERIES]!;
    if (refusal === 'series') {
      return this.overflowBecause(`more than ${maxSeries} series (see maxSeries)`);
    }
    if (this.isLive() && !this.isOverflow(handle)) {
      return this.overflowBecause('a new series when the table was full (see STATMAN_MEMORY_MB)');
    }
    warnOnce('STATMAN_OVERFLOW', refusal, () => {
      const reason =
        refusal === 'metrics'
          ? `there are ${i32[L.MAX_METRICS]!} metrics already (see maxMetrics)`
          : 'the table is full (see STATMAN_MEMORY_MB)';
      return `${reason}, so ${quote(this.key)} and any further ones are recorded as ${OVERFLOW}`;
    });
    return this.registry.overflowFamily().plain;
  }

  protected declarationChanged(): void {
    const { labels, unit, expireAfter } = this.declaration;
    if (labels?.length && labels !== this.index?.names) {
      this.index?.clear();
      this.index = new LabelIndex(labels, (given) => this.findSafely(given));
      // Called straight from the user's code, the look-up is inlined there.
      this.plain.with = this.index.lookup;
    }
    this.millisecondsPerUnit = MILLISECONDS_PER_UNIT.get(unit ?? '') ?? 0;
    if (expireAfter !== undefined) noteLifetime(expireAfter);
  }

  private findSafely(labels: LabelValues | null | undefined, ownNames?: readonly string[]): Handle {
    try {
      return this.find(labels ?? {}, ownNames);
    } catch (error) {
      return this.overflowBecause(`labels that could not be read (${quoteError(error)})`);
    }
  }

  private find(labels: LabelValues, ownNames?: readonly string[]): Handle {
    if (this.key === OVERFLOW) return this.plain;
    if (typeof labels !== 'object') return this.overflowBecause(`${quote(labels)} as its labels`);
    // Another thread may have declared which labels count.
    if (this.isLive()) this.refresh();
    else if (i32[L.DISABLED] === 0) this.open();
    const given = Object.keys(labels);
    const names = ownNames ?? this.declaration.labels ?? given;
    const { pairs, problem } = readLabels(labels, names);
    if (problem !== undefined) {
      const overflow = this.overflowBecause(problem);
      if (pairs.every(([, value]) => value === '')) return overflow;
      pairs.push([OVERFLOW, 'true']);
    }
    const unknown = given.find((name) => !names.includes(name));
    if (unknown !== undefined) {
      warnOnce('STATMAN_BAD_LABEL', this.key, () => {
        return `${quote(this.key)} does not declare the label ${quote(unknown)}, which is ignored`;
      });
    }
    const id = joinSeriesId(this.type, this.key, pairs);
    const handle = this.labelled?.byId.get(id) ?? this.create(id);
    handle.open();
    const index = ownNames ? (this.undeclared ??= new AnyLabelsIndex()) : this.index;
    if (problem === undefined) index?.set(labels, handle);
    return handle;
  }

  private create(id: string): Handle {
    if (!this.labelled) {
      const byId = new Map<string, Handle>();
      this.labelled = { byId, pruner: new Pruner(byId) };
    }
    if (this.labelled.pruner.pruneIfDue()) {
      this.index?.clear();
      this.undeclared = undefined;
    }
    const handle = this.registry.createSeries(this, id);
    this.labelled.byId.set(id, handle);
    return handle;
  }

  private isOverflow(handle: Handle): boolean {
    return handle === this.overflow || this.key === OVERFLOW;
  }

  private overflowBecause(cause: string): Handle {
    warnOnce('STATMAN_OVERFLOW', `${this.type} ${this.key}`, () => {
      return `${quote(this.key)} was given ${cause}; such values go to a series of it that is labelled ${OVERFLOW}`;
    });
    const id = joinSeriesId(this.type, this.key, [[OVERFLOW, 'true']]);
    return (this.overflow ??= this.registry.createSeries(this, id));
  }
}
