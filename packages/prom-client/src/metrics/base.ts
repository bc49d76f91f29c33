import { programSeconds, wallTime } from '@statman/core/internal';
import { attachExemplar } from '@statman/core/internal/recording';
import { checkConfiguration, checkLabels, labelsFrom } from '../checks';
import { inSlices, toJson, type FamilyHead } from '../family';
import { readFamilies, STORE, usualGetters } from '../reading';
import { register, type Metric, type Registry } from '../registry';
import { NO_LABELS, openMetricsContentType, type Aggregator, type GivenLabels } from '../types';
import type { LabelValues, MetricObjectWithValues, MetricValueWithName } from '../types';
import type { RegistryContentType, Unlisted } from '../types';
import type { CounterRow, HistogramRow, ValueRow } from '../values/rows';
import { ValueStore, type StoreKind } from '../values/store';

/** OpenMetrics' limit, for names and values together. */
const MAX_EXEMPLAR_LENGTH = 128;

export interface MetricConfiguration<Name extends string> {
  name: string;
  help: string;
  labelNames?: Name[] | readonly Name[];
  /** By default the global `register`. */
  registers?: Registry<RegistryContentType>[];
  aggregator?: Aggregator;
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- each kind of metric narrows it
  collect?: (this: any) => void | Promise<void>;
  enableExemplars?: boolean;
}

export abstract class BaseMetric<Name extends string> {
  declare readonly name?: Unlisted;
  declare readonly help?: Unlisted;
  declare readonly type?: Unlisted;
  declare readonly labelNames?: Unlisted;
  declare readonly aggregator?: Unlisted;
  declare readonly enableExemplars?: Unlisted;
  declare readonly registers?: Unlisted;
  declare collect?: () => void | Promise<void>;
  /** @internal */
  declare [STORE]: ValueStore;

  constructor(config: MetricConfiguration<Name>, type: string, reservedLabel?: string) {
    checkConfiguration(config, reservedLabel);
    // A `collect()` may look for members that its program added to the configuration.
    Object.assign(this, config, {
      type,
      labelNames: config.labelNames ?? [],
      aggregator: config.aggregator ?? 'sum',
      enableExemplars: Boolean(config.enableExemplars),
      registers: config.registers ?? [register],
    });
  }

  /** Calls `collect()`, and gives the values. */
  async get(): Promise<MetricObjectWithValues<MetricValueWithName<Name>>> {
    // eslint-disable-next-line @typescript-eslint/unbound-method -- a subclass's may have led here
    const usual = { get: BaseMetric.prototype.get, [STORE]: this[STORE] };
    const [family] = await readFamilies([usual], 'json');
    return (await inSlices(toJson(family!, NO_LABELS))) as never;
  }

  /** Starts afresh. */
  reset(): void {
    const store = this[STORE];
    store.reset();
    if (store.names.length === 0) store.row(NO_LABELS);
  }

  /** Removes the one series that has just these labels. */
  remove(...values: string[]): void;
  remove(labels: LabelValues<Name>): void;
  remove(...given: unknown[]): void {
    this[STORE].remove(labelsFrom(this[STORE].names, given));
  }
}

// eslint-disable-next-line @typescript-eslint/unbound-method -- it is only compared
usualGetters.add(BaseMetric.prototype.get);

/** Registers a new metric, and only if no registry refuses it gives it a place in the table. */
export function begin<OwnRow extends ValueRow>(
  metric: BaseMetric<string>,
  kind: StoreKind<OwnRow>,
): void {
  const names = [...(metric.labelNames as string[])];
  const store = (metric[STORE] = new ValueStore(metric as FamilyHead, names, kind));
  for (const registry of metric.registers as Registry<RegistryContentType>[]) {
    if (metric.enableExemplars && registry.contentType !== openMetricsContentType) {
      throw new TypeError('Exemplars are supported only on OpenMetrics registries');
    }
    registry.registerMetric(metric as Metric);
  }
  store.enter();
  if (names.length === 0) store.row(NO_LABELS);
}

export function checkedLabels<Name extends string>(metric: BaseMetric<Name>, given: unknown[]) {
  const labels = labelsFrom(metric[STORE].names, given);
  checkLabels(metric[STORE].names, labels);
  return labels as LabelValues<Name>;
}

/** Each call of the function returned hands on the seconds so far, with the labels of both ends. */
export function timer<Labels extends GivenLabels>(
  atStart: Labels | undefined,
  record: (labels: Labels, seconds: number, exemplarLabels?: LabelValues<string>) => void,
): (labels?: Labels, exemplarLabels?: LabelValues<string>) => number {
  const start = programSeconds();
  return (atEnd, exemplarLabels) => {
    const end = programSeconds();
    const seconds = ((end[0] - start[0]) * 1e9 + (end[1] - start[1])) / 1e9;
    record({ ...atStart, ...atEnd } as Labels, seconds, exemplarLabels);
    return seconds;
  };
}

/** Keeps an exemplar for one line of a registry's page, and in the table for statman's readers. */
export function keepExemplar(
  row: CounterRow | HistogramRow,
  line: number,
  value: number,
  given: GivenLabels | null | undefined,
): void {
  const pairs = Object.entries(given ?? {}).map(([name, text]) => [name, String(text)] as const);
  if (pairs.length === 0) return;
  if (pairs.flat().join('').length > MAX_EXEMPLAR_LENGTH) {
    throw new RangeError(`Label set size must be smaller than ${MAX_EXEMPLAR_LENGTH} UTF-8 chars`);
  }
  (row.exemplars ??= [])[line] = { labelSet: { ...given }, value, timestamp: wallTime() / 1000 };
  if (row.series) attachExemplar(row.series, value, Object.fromEntries(pairs));
}
