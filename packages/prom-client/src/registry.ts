import type { Steps } from '@statman/core/internal/reading';
import { aggregateAll } from './aggregate';
import { inSlices, toJson, type CollectedFamily, type JsonMetric } from './family';
import type { Counter } from './metrics/counter';
import type { Gauge } from './metrics/gauge';
import type { Histogram } from './metrics/histogram';
import type { Summary } from './metrics/summary';
import { readFamilies, STORE, type Gettable } from './reading';
import { familyText, pageText } from './text';
import { NO_LABELS, openMetricsContentType, prometheusContentType } from './types';
import type { GivenLabels, MetricObject, MetricObjectWithValues, MetricValue } from './types';
import type { PrometheusContentType, RegistryContentType, Unlisted } from './types';

export type Metric<Name extends string = string> =
  Counter<Name> | Gauge<Name> | Summary<Name> | Histogram<Name>;

/** That of the global `register`. */
export let contentType: RegistryContentType = prometheusContentType;

/** A set of metrics, by name, that are scraped together. */
export class Registry<ContentType extends RegistryContentType = PrometheusContentType> {
  static readonly PROMETHEUS_CONTENT_TYPE = prometheusContentType;
  static readonly OPENMETRICS_CONTENT_TYPE = openMetricsContentType;
  /** The same as `register`. */
  static readonly globalRegistry: Registry = new Registry();

  /** The text of one metric: `(metric) => Promise<string>`. */
  declare getMetricsAsString?: Unlisted;
  // No member is private, so that a registry works inside a `Proxy`, and the types take a test double.
  /** @internal */
  readonly _byName = new Map<string, Metric>();
  /** @internal */
  _defaultLabels = NO_LABELS;
  /** @internal */
  _contentType: RegistryContentType;
  /** @internal Statman's own metrics, less those that have the names of the others. */
  _extraSource: ((own: readonly CollectedFamily[]) => Promise<CollectedFamily[]>) | undefined;

  constructor(contentType = prometheusContentType as ContentType) {
    this._contentType = checkContentType(contentType, TypeError);
  }

  /** A new registry with the metrics of all. It has no default labels. */
  static merge<ContentType extends RegistryContentType = PrometheusContentType>(
    registers: Registry<ContentType>[],
  ): Registry<ContentType> {
    const merged = new Registry(registers[0]!.contentType);
    if (registers.some(({ contentType }) => contentType !== merged.contentType)) {
      throw new Error('Registers can only be merged if they have the same content type');
    }
    for (const registry of registers) {
      // A merged registry is seldom cleared, so it keeps no metric in the table.
      for (const metric of registry.getMetricsAsArray()) add(merged, metric as never);
      merged._extraSource ??= registry._extraSource;
    }
    return merged;
  }

  /** A registry with one metric for each name in the results of several `getMetricsAsJSON()`. */
  static aggregate<ContentType extends RegistryContentType>(
    metricsArr: object[],
    contentType = prometheusContentType as ContentType,
  ): Registry<ContentType> {
    const registry = new Registry(contentType);
    for (const json of aggregateAll(metricsArr as JsonMetric[][])) {
      add(registry, { ...json, get: () => json } as never);
    }
    return registry;
  }

  get contentType(): ContentType {
    return this._contentType as ContentType;
  }

  setContentType(type: RegistryContentType): void {
    this._contentType = checkContentType(type, Error);
    contentType = register.contentType;
  }

  /** Added to each series that has no label of the same name. */
  setDefaultLabels(labels: object): void {
    this._defaultLabels = labels as GivenLabels;
  }

  /** The page for a scrape. A large one is written in slices that leave the event loop free. */
  async metrics(): Promise<string> {
    const [defaults, type] = [this._defaultLabels, this.contentType];
    const families = await readRegistry(this, 'text');
    return inSlices(pageText(families, defaults, type === openMetricsContentType));
  }

  /** With `aggregator`, only the metrics that have it. */
  async getMetricsAsJSON(
    aggregator?: string,
  ): Promise<MetricObjectWithValues<MetricValue<string>>[]> {
    return (await registryJson(this, aggregator)) as never;
  }

  getMetricsAsArray(aggregator?: string): MetricObject[] {
    const all = [...this._byName.values()];
    return all.filter((one) => !aggregator || aggregator === (one.aggregator ?? 'sum')) as never;
  }

  getSingleMetric<Name extends string>(name: string): Metric<Name> | undefined {
    return this._byName.get(name);
  }

  async getSingleMetricAsString(name: string): Promise<string> {
    const metric = this._byName.get(name);
    if (!metric) throw new TypeError(`No metric with the name ${name} has been registered.`);
    return getMetricsAsString.call(this, metric);
  }

  registerMetric<Name extends string>(metric: Metric<Name>): void {
    add(this, metric);
    (metric as Gettable)[STORE]?.addRegistry(this._byName);
  }

  removeSingleMetric(name: string): void {
    const metric: Partial<Gettable> = this._byName.get(name) ?? {};
    metric[STORE]?.removeRegistry(this._byName);
    this._byName.delete(name);
  }

  /** Removes all metrics and the default labels. */
  clear(): void {
    for (const name of this._byName.keys()) this.removeSingleMetric(name);
    this._defaultLabels = NO_LABELS;
    this._extraSource = undefined;
  }

  resetMetrics(): void {
    for (const metric of this._byName.values()) metric.reset();
  }
}

type AnyRegistry = Registry<RegistryContentType>;

/** Where metrics go unless they name other registries. */
export const register: Registry = Registry.globalRegistry;

Registry.prototype.getMetricsAsString = getMetricsAsString;

async function getMetricsAsString(this: AnyRegistry, metric: Gettable): Promise<string> {
  const [defaults, type] = [this._defaultLabels, this.contentType];
  const [family] = await readFamilies([metric], 'text');
  return inSlices(familyText(family!, defaults, type === openMetricsContentType));
}

export async function registryJson(registry: AnyRegistry, aggregator?: string, withTables = false) {
  const defaults = registry._defaultLabels;
  function* convert(families: readonly CollectedFamily[]): Steps<JsonMetric[]> {
    const all = [];
    for (const family of families) all.push(yield* toJson(family, defaults, withTables));
    return all;
  }
  return inSlices(convert(await readRegistry(registry, 'json', aggregator)));
}

async function readRegistry(registry: AnyRegistry, as: 'text' | 'json', aggregator?: string) {
  const source = registry._extraSource;
  const own = await readFamilies(registry.getMetricsAsArray(aggregator) as never, as);
  const extra = (await source?.(own)) ?? [];
  return [...own, ...extra.filter((one) => !aggregator || aggregator === one.aggregator)];
}

function add({ _byName: byName }: AnyRegistry, metric: Metric): void {
  const name = metric.name as string;
  if ((byName.get(name) ?? metric) !== metric) {
    throw new Error(`A metric with the name ${name} has already been registered.`);
  }
  byName.set(name, metric);
}

function checkContentType(given: string, Failure: ErrorConstructor): RegistryContentType {
  if (given === prometheusContentType || given === openMetricsContentType) return given;
  throw new Failure(`Content type ${given} is unsupported`);
}
