import { ValueType, type Attributes, type MetricOptions } from '@opentelemetry/api';
import type { LabelValue, LabelValues } from '@statman/core';
import { areBounds, drop, isEnabled, isRecordable, LIMITS, quote } from '@statman/core/internal';
import { quoteError, warnOnce, type LabelType } from '@statman/core/internal';
import type { Declaration, Family, Registry, Series } from '@statman/core/internal/recording';
import { AttributeIndex } from './attribute-index';

/** The most label names that can have a type. */
const MAX_TYPED_LABELS = 64;

/** What the kind of an instrument says of its metric. */
export interface Kind<Handle extends Series> {
  readonly registry: Registry<Handle>;
  readonly upDown?: boolean;
  readonly takesNegatives: boolean;
}

/** An instrument's metric: it checks values, and finds the series for their attributes. */
export class Stream<Handle extends Series> {
  readonly key: string;
  private readonly family: Family<Handle>;
  private readonly index = new AttributeIndex<Handle>();
  private readonly isWhole: boolean;
  private readonly takesNegatives: boolean;

  /** Throws if there is no key for it. */
  constructor(kind: Kind<Handle>, name: string, options: MetricOptions) {
    this.family = declare(kind, name, options);
    this.key = this.family.key;
    this.isWhole = options.valueType === ValueType.INT;
    this.takesNegatives = kind.takesNegatives;
  }

  /** The series for a measurement. If there is none, the value is counted as dropped. */
  seriesFor(value: unknown, attributes: Attributes | undefined): Handle | undefined {
    if (!isRecordable(value) || (value < 0 && !this.takesNegatives)) {
      this.dropValue(value);
      return undefined;
    }
    try {
      return this.index.get(attributes) ?? this.find(attributes);
    } catch (error) {
      this.dropAttributes(error);
      return undefined;
    }
  }

  /** The value to record for one that `seriesFor` has accepted. */
  amount(value: number): number {
    return this.isWhole ? Math.trunc(value) : value;
  }

  private find(attributes: unknown): Handle {
    if (typeof (attributes ?? {}) !== 'object') throw new TypeError('they are not an object');
    const entries = Object.entries((attributes ?? {}) as Record<string, unknown>);
    const given = entries.filter(([, value]) => value !== undefined && value !== null);
    const labels: LabelValues = Object.fromEntries(
      given.map(([name, value]) => [name, labelValueOf(value)]),
    );
    this.declareTypes(given);
    const series = this.family.withUndeclared(labels);
    this.index.set(entries, series);
    return series;
  }

  /** Labels are text, so it is the metric that says what they stand for. */
  private declareTypes(attributes: readonly (readonly [string, unknown])[]): void {
    for (const [name, value] of attributes.slice(0, LIMITS.labelsPerSeries)) {
      const type = typeOf(value);
      if (!type || name === '' || name.length > LIMITS.labelNameLength) continue;
      this.family.refresh();
      const { labelTypes = {} } = this.family.declaration;
      const known = Object.hasOwn(labelTypes, name) ? labelTypes[name] : undefined;
      if (known === type || known === 'json') continue;
      if (!known && Object.keys(labelTypes).length >= MAX_TYPED_LABELS) continue;
      this.family.describe({ labelTypes: { ...labelTypes, [name]: known ? 'json' : type } });
    }
  }

  private dropValue(value: unknown): void {
    if (!isEnabled()) return;
    drop('STATMAN_BAD_VALUE', this.key, () => {
      return `the instrument ${quote(this.key)} takes numbers from ${this.takesNegatives ? '-1e100' : 0} to 1e100, and was given ${quote(value)}`;
    });
  }

  private dropAttributes(error: unknown): void {
    if (!isEnabled()) return;
    drop('STATMAN_BAD_LABEL', this.key, () => {
      return `the attributes of a value for ${quote(this.key)} could not be read (${quoteError(error)})`;
    });
  }
}

function labelValueOf(value: unknown): LabelValue {
  return typeof value === 'object' ? JSON.stringify(value) : (value as LabelValue);
}

/** JavaScript has one type of number, and OTLP gets whole ones as integers. */
function typeOf(value: unknown): LabelType | undefined {
  if (typeof value === 'number' || typeof value === 'bigint') return 'double';
  if (typeof value === 'boolean') return 'bool';
  return typeof value === 'object' ? 'json' : undefined;
}

/** Values that cannot be added to those under `name` get a key of their own. */
function declare<Handle extends Series>(
  { registry, upDown }: Kind<Handle>,
  name: string,
  options: MetricOptions,
): Family<Handle> {
  const unit = textOf(options.unit, LIMITS.unitLength);
  const description = textOf(options.description, LIMITS.descriptionLength);
  const stated: Declaration = { ...(unit && { unit }), ...(upDown !== undefined && { upDown }) };
  let family = registry.family(name)!;
  try {
    family.describe(stated);
  } catch {
    const isOtherKind = upDown !== undefined && family.declaration.upDown === !upDown;
    const key = `${name}.${isOtherKind ? (upDown ? 'up_down' : 'monotonic') : unit}`;
    family = registry.family(key)!;
    family.describe(stated);
    warnOnce('STATMAN_OPENTELEMETRY', key, () => {
      return `${quote(name)} is already a metric of another ${isOtherKind ? 'kind' : 'unit'}, so this instrument records as ${quote(key)}; give one of them another name`;
    });
  }
  if (description && !family.declaration.description) family.describe({ description });
  if (registry.type === 'histogram') takeAdvice(family, options.advice?.explicitBucketBoundaries);
  return family;
}

/** The first advice for a metric holds. */
function takeAdvice<Handle extends Series>(family: Family<Handle>, advice: unknown): void {
  if (!Array.isArray(advice) || family.declaration.bounds) return;
  const bounds = [...new Set(advice as number[])]
    .filter((bound) => Math.abs(bound) !== Infinity)
    .sort((a, b) => a - b);
  if (bounds.length === 0) return;
  if (areBounds(bounds)) {
    family.describe({ bounds });
    return;
  }
  warnOnce('STATMAN_OPENTELEMETRY', family.key, () => {
    return `the bucket advice of ${quote(family.key)} is ignored: it must be a list of up to 1000 numbers`;
  });
}

function textOf(given: unknown, maxLength: number): string {
  return typeof given === 'string' ? given.slice(0, maxLength) : '';
}
