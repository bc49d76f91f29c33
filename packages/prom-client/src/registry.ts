import type { Steps } from '@statman/core/internal/reading';
import { openMetricsContentType, prometheusContentType } from './content-types';
import type { PrometheusContentType, RegistryContentType } from './content-types';
import { inSlices, toJson, type Family, type JsonMetric } from './family';
import type { Counter } from './metrics/counter';
import type { Gauge } from './metrics/gauge';
import type { Histogram } from './metrics/histogram';
import type { Summary } from './metrics/summary';
import { extraSources, readFamilies, readRegistry } from './reading';
import { withOneCensus } from './table/place';
import { stores } from './table/store';
import { familyText, pageText } from './text';
import { NO_LABELS, type GivenLabels, type MetricObject } from './types';
import type { MetricObjectWithValues, MetricValue } from './types';

export type Metric<Name extends string = string> =
  Counter<Name> | Gauge<Name> | Summary<Name> | Histogram<Name>;

const defaultLabels = new WeakMap<object, GivenLabels>();

/** A set of metrics, by name, that are scraped together. */
export class Registry<ContentType extends RegistryContentType = PrometheusContentType> {
  static readonly PROMETHEUS_CONTENT_TYPE = prometheusContentType;
  static readonly OPENMETRICS_CONTENT_TYPE = openMetricsContentType;
  /** The same as `register`. */
  static readonly globalRegistry: Registry = new Registry();

  readonly #metrics = new Map<string, Metric>();
  /** Those that `merge` brought. A merged registry is seldom cleared, so it keeps none in the table. */
  readonly #borrowed = new Set<Metric>();
  #contentType: RegistryContentType;

  constructor(contentType = prometheusContentType as ContentType) {
    this.#contentType = checkContentType(contentType, TypeError);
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
      for (const metric of registry.getMetricsAsArray() as unknown as Metric[]) {
        if (merged.#add(metric)) merged.#borrowed.add(metric);
      }
      const source = extraSources.get(registry);
      if (source) extraSources.set(merged, source);
    }
    return merged;
  }

  get contentType(): ContentType {
    return this.#contentType as ContentType;
  }

  setContentType(contentType: RegistryContentType): void {
    this.#contentType = checkContentType(contentType, Error);
  }

  /** Added to each series that has no label of the same name. */
  setDefaultLabels(labels: object): void {
    defaultLabels.set(this, labels as GivenLabels);
  }

  /** The page for a scrape. A large one is made in slices that leave the event loop free. */
  async metrics(): Promise<string> {
    const [defaults, isOpenMetrics] = [defaultsOf(this), this.#isOpenMetrics];
    return inSlices(pageText(await readRegistry(this), defaults, isOpenMetrics));
  }

  async getMetricsAsJSON(): Promise<MetricObjectWithValues<MetricValue<string>>[]> {
    return (await registryJson(this, false)) as never;
  }

  getMetricsAsArray(): MetricObject[] {
    return [...this.#metrics.values()] as unknown as MetricObject[];
  }

  getSingleMetric<Name extends string>(name: string): Metric<Name> | undefined {
    return this.#metrics.get(name);
  }

  async getSingleMetricAsString(name: string): Promise<string> {
    const metric = this.#metrics.get(name);
    if (!metric) throw new TypeError(`No metric with the name ${name} has been registered.`);
    const [family] = await readFamilies([metric]);
    return inSlices(familyText(family!, defaultsOf(this), this.#isOpenMetrics));
  }

  registerMetric<Name extends string>(metric: Metric<Name>): void {
    if (this.#add(metric)) stores.get(metric)?.registered();
  }

  removeSingleMetric(name: string): void {
    const metric = this.#metrics.get(name);
    this.#metrics.delete(name);
    if (metric && !this.#borrowed.delete(metric)) stores.get(metric)?.unregistered();
  }

  /** Removes all metrics and the default labels. */
  clear(): void {
    withOneCensus(() => {
      for (const name of this.#metrics.keys()) this.removeSingleMetric(name);
    });
    defaultLabels.delete(this);
    extraSources.delete(this);
  }

  resetMetrics(): void {
    withOneCensus(() => {
      for (const metric of this.#metrics.values()) metric.reset();
    });
  }

  get #isOpenMetrics(): boolean {
    return this.#contentType === openMetricsContentType;
  }

  /** False if it was here already. */
  #add(metric: Metric): boolean {
    const known = this.#metrics.get(metric.name);
    if (known && known !== metric) {
      throw new Error(`A metric with the name ${metric.name} has already been registered.`);
    }
    this.#metrics.set(metric.name, metric);
    return !known;
  }
}

/** Where metrics go unless they name other registries. */
export const register: Registry = Registry.globalRegistry;

export async function registryJson(
  registry: Registry<RegistryContentType>,
  withTables: boolean,
): Promise<JsonMetric[]> {
  const defaults = defaultsOf(registry);
  function* convert(families: readonly Family[]): Steps<JsonMetric[]> {
    const all = [];
    for (const family of families) all.push(yield* toJson(family, defaults, withTables));
    return all;
  }
  return inSlices(convert(await readRegistry(registry)));
}

function defaultsOf(registry: object): GivenLabels {
  return defaultLabels.get(registry) ?? NO_LABELS;
}

function checkContentType(given: string, Failure: ErrorConstructor): RegistryContentType {
  if (given === prometheusContentType || given === openMetricsContentType) return given;
  throw new Failure(`Content type ${given} is unsupported`);
}
