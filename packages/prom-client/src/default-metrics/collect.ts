import { observeGc } from '@statman/runtime/internal/gc';
import { isObject } from '../checks';
import { Histogram } from '../metrics/histogram';
import { register, Registry } from '../registry';
import { isNameInUse } from '../table/place';
import type { LabelValues, RegistryContentType } from '../types';
import { Declarer } from './declarer';
import { declareEventLoopMetrics, declareUtilization, type UtilizationOptions } from './event-loop';
import { declareActivity, declareHeap, declareProcess } from './process';

export interface DefaultMetricsCollectorConfiguration<
  ContentType extends RegistryContentType,
> extends UtilizationOptions {
  /** By default the global `register`. */
  register?: Registry<ContentType>;
  /** Put before each name. */
  prefix?: string;
  /** In seconds. */
  gcDurationBuckets?: number[];
  /** The ms between samples of the event loop's delay; 10 by default. */
  eventLoopMonitoringPrecision?: number;
  /** Added to each series. */
  labels?: object;
}

const GROUPS = `processCpuTotal processStartTime osMemoryHeap processOpenFileDescriptors
  processMaxFileDescriptors eventLoopLag eventLoopUtilization processResources processHandles
  processRequests heapSizeAndUsed heapSpacesSizeAndUsed version gc`;

let stopUnlisted: (() => void) | undefined;

function collect<ContentType extends RegistryContentType>(
  config?: DefaultMetricsCollectorConfiguration<ContentType>,
): void {
  const given: unknown = config ?? {};
  if (!isObject(given)) throw new TypeError('config must be null, undefined, or an object');
  if (!given.prefix) stopUnlisted?.();
  declareAll(given, true);
}

/** Adds the `process_*` and `nodejs_*` metrics, which are read whenever they are asked for. */
export const collectDefaultMetrics: typeof collect & { metricsList: string[] } =
  /* @__PURE__ */ Object.assign(collect, { metricsList: GROUPS.split(/\s+/) });

/**
 * Puts the default metrics in the table, but in none of the program's registries. They give way to a
 * `collectDefaultMetrics` of the program's own, whether it comes before or after.
 */
export function collectUnlistedDefaultMetrics(): () => void {
  if (isNameInUse('gauge', 'nodejs_version_info')) return () => undefined;
  const registry = new Registry();
  const stops = declareAll({ register: registry }, false);
  return (stopUnlisted = () => {
    for (const stop of stops) stop();
    registry.clear();
  });
}

function declareAll(
  config: DefaultMetricsCollectorConfiguration<RegistryContentType>,
  withUtilization: boolean,
) {
  const labels = { ...config.labels } as LabelValues<string>;
  const declare = new Declarer(config.register ?? register, config.prefix ?? '', labels);
  declareProcess(declare);
  const stopLoop = declareEventLoopMetrics(declare, config.eventLoopMonitoringPrecision ?? 10);
  if (withUtilization) declareUtilization(declare, config);
  declareActivity(declare);
  declareHeap(declare);
  const { version } = process;
  const [major, minor, patch] = version.slice(1).split('.').map(Number);
  declare.gauge('nodejs_version_info', 'The version of Node.js, in its labels.', () => 1, {
    labels: { version, major, minor, patch, ...labels },
    aggregator: 'first',
  });
  const help = 'Pauses for garbage collection, by kind, in seconds.';
  const pauses = new Histogram({
    ...declare.configuration('nodejs_gc_duration_seconds', help, ['kind']),
    buckets: config.gcDurationBuckets ?? [0.001, 0.01, 0.1, 1, 2, 5],
  });
  const stopGc = observeGc((kind, time) => pauses.observe({ kind, ...declare.threadLabels }, time));
  return [stopLoop, stopGc];
}
