import type { MetricOptions } from '@opentelemetry/api';
import { areBounds, LIMITS, quote, warnOnce, type LabelType } from '@statman/core/internal';
import { gauges, productionOf } from '@statman/core/internal/recording';
import type {
  Declaration,
  HandleFamily,
  FamilyRegistry,
  Series,
} from '@statman/core/internal/recording';

/** The most label names that can have a type. */
const MAX_TYPED_LABELS = 64;

/** What the kind of an instrument says of its metric. */
export interface InstrumentKind<Handle extends Series> {
  readonly registry: FamilyRegistry<Handle>;
  readonly upDown?: boolean;
  readonly takesNegatives: boolean;
}

/** Values that cannot be added to those under `name` get a key of their own. Throws if that is taken too. */
export function declare<Handle extends Series>(
  { registry, upDown }: InstrumentKind<Handle>,
  name: string,
  options: MetricOptions,
): HandleFamily<Handle> {
  // A metric of statman's keeps its type, buckets and name. A gauge does all that an up-down counter does.
  const ownType = productionOf(name).type();
  if (upDown && ownType === 'gauge') {
    return declare({ registry: gauges, takesNegatives: true }, name, options) as never;
  }
  const given = textOf(options.unit, LIMITS.unitLength);
  const unit = ownType && /^(1|\{.*\})$/.test(given) ? '' : given;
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
  if (registry.type === 'histogram' && !productionOf(family.key).type()) {
    takeAdvice(family, options.advice?.explicitBucketBoundaries);
  }
  return family;
}

/** The first advice for a metric holds. No bounds make one bucket. */
function takeAdvice<Handle extends Series>(family: HandleFamily<Handle>, advice: unknown): void {
  if (!Array.isArray(advice) || family.declaration.bounds) return;
  const bounds = [...new Set(advice as number[])]
    .filter((bound) => Math.abs(bound) !== Infinity)
    .sort((a, b) => a - b);
  if (areBounds(bounds)) {
    family.describe({ bounds });
    return;
  }
  warnOnce('STATMAN_OPENTELEMETRY', family.key, () => {
    return `the bucket advice of ${quote(family.key)} is ignored: it must be a list of up to 1000 numbers`;
  });
}

/** Labels are text, so it is the metric that says what they stand for. */
export function declareType<Handle extends Series>(
  family: HandleFamily<Handle>,
  name: string,
  value: unknown,
): void {
  const type = typeOf(value);
  if (!type || name === '' || name.length > LIMITS.labelNameLength) return;
  family.refresh();
  const { labelTypes = {} } = family.declaration;
  const known = Object.hasOwn(labelTypes, name) ? labelTypes[name] : undefined;
  if (known === type || known === 'json') return;
  if (!known && Object.keys(labelTypes).length >= MAX_TYPED_LABELS) return;
  family.describe({ labelTypes: { ...labelTypes, [name]: known ? 'json' : type } });
}

/** JavaScript has one type of number, and OTLP gets whole ones as integers. */
function typeOf(value: unknown): LabelType | undefined {
  if (typeof value === 'number' || typeof value === 'bigint') return 'double';
  if (typeof value === 'boolean') return 'bool';
  return typeof value === 'object' && value !== null ? 'json' : undefined;
}

function textOf(given: unknown, maxLength: number): string {
  return typeof given === 'string' ? given.slice(0, maxLength) : '';
}
