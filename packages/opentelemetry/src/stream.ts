import { ValueType, type Attributes, type MetricOptions } from '@opentelemetry/api';
import type { LabelValues } from '@statman/core';
import { drop, isEnabled, isRecordable, LIMITS, quote } from '@statman/core/internal';
import { quoteError, warnOnce } from '@statman/core/internal';
import { productionOf, type Production } from '@statman/core/internal/recording';
import type { HandleFamily, Series } from '@statman/core/internal/recording';
import { declare, declareType, type InstrumentKind } from './declaration';

/** Each run of its callback forgets the delays before, and runs are a second apart. */
const LONGEST_DELAY = 'nodejs.eventloop.delay.max';

/** By name, in the order of their making: the streams that have had no value yet. */
const undeclared = new Map<string, Set<{ open(): unknown }>>();
/** The streams that have recorded in each metric. */
const writers = new WeakMap<object, Set<object>>();

/** An instrument's metric: it checks values, and finds the series for their attributes. */
export class Stream<Handle extends Series> {
  /** Declared at the first value, so that an instrument whose values are left out changes nothing. */
  private family: HandleFamily<Handle> | undefined = undefined;
  private readonly production: Production;
  private readonly isWhole: boolean;
  private readonly takesNegatives: boolean;

  constructor(
    readonly kind: InstrumentKind<Handle>,
    readonly library: string,
    readonly name: string,
    private readonly options: MetricOptions,
  ) {
    this.isWhole = options.valueType === ValueType.INT;
    this.takesNegatives = kind.takesNegatives;
    this.production = productionOf(name);
    this.production.isWatched = true;
    undeclared.set(name, (undeclared.get(name) ?? new Set()).add(this));
  }

  /** Whether another instrument records in the same metric. */
  get isShared(): boolean {
    return (writers.get(this.family!)?.size ?? 0) > 1;
  }

  /** Whether statman has ever produced this metric, on any thread. */
  isProduced(): boolean {
    return this.production.type() !== undefined;
  }

  /** Whether statman itself measures what the instrument is recording just now. */
  isLeftOut(): boolean {
    return this.isProduced() && this.givesWay();
  }

  /** The series for a measurement. If there is none, the value is counted as dropped. */
  seriesFor(value: unknown, attributes: Attributes | undefined): Handle | undefined {
    if (!isRecordable(value) || (value < 0 && !this.takesNegatives)) {
      this.drop('STATMAN_BAD_VALUE', () => {
        return `takes numbers from ${this.takesNegatives ? '-1e100' : 0} to 1e100, and was given ${quote(value)}`;
      });
      return undefined;
    }
    try {
      return this.family?.undeclared?.get(attributes as LabelValues) ?? this.find(attributes ?? {});
    } catch (error) {
      this.drop('STATMAN_BAD_LABEL', () => `could not take a value (${quoteError(error)})`);
      return undefined;
    }
  }

  /** The value to record for one that `seriesFor` has accepted. */
  amount(value: number): number {
    return this.isWhole ? Math.trunc(value) : value;
  }

  /** Namesakes that were made earlier go first, so that names do not depend on which is used first. */
  open(): HandleFamily<Handle> {
    const waiting = undeclared.get(this.name);
    for (const earlier of waiting?.has(this) ? waiting : []) {
      waiting!.delete(earlier);
      if (earlier === this) break;
      earlier.open();
    }
    return declare(this.kind, this.name, this.options);
  }

  private givesWay(): boolean {
    const { library, name } = this;
    const isCovered = this.production.covers(library);
    if (isCovered === false) return false;
    if (isCovered === undefined) {
      warnOnce('STATMAN_OPENTELEMETRY', `${library} ${name}`, () => {
        return `statman measures ${name} itself, so the values of ${quote(library)} for it are left out; if those are of other work, measure that with statman too`;
      });
    }
    // Statman may have replaced it.
    this.family = undefined;
    return true;
  }

  private find(attributes: unknown): Handle {
    if (typeof attributes !== 'object') throw new TypeError('its attributes are not an object');
    const family = (this.family ??= this.begin());
    const labels: Record<string, unknown> = { ...attributes };
    for (const name of Object.keys(labels)) {
      if (typeof labels[name] === 'object') labels[name] &&= JSON.stringify(labels[name]);
    }
    // An array may change, so the index has it only as text.
    const indexed = family.undeclared?.get(labels as LabelValues);
    if (indexed) return indexed;
    for (const [name, value] of Object.entries(attributes!).slice(0, LIMITS.labelsPerSeries)) {
      declareType(family, name, value);
    }
    return family.withUndeclared(labels as LabelValues);
  }

  private begin(): HandleFamily<Handle> {
    const family = this.open();
    writers.set(family, (writers.get(family) ?? new Set()).add(this));
    if (this.name === LONGEST_DELAY) {
      warnOnce('STATMAN_OPENTELEMETRY', this.name, () => {
        return `${LONGEST_DELAY} and its kin cover only the last second, so a scrape or export misses most delays; use the histogram nodejs.eventloop.delay of start() or collectRuntimeMetrics(), which has them all`;
      });
    }
    return family;
  }

  private drop(code: string, problem: () => string): void {
    if (isEnabled()) drop(code, this.name, () => `the instrument ${quote(this.name)} ${problem()}`);
  }
}
