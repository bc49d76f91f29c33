import { findSharedSeries, readValue, withValue } from '@statman/core/internal/reading';
import { toOpenMetrics, toPrometheus } from '@statman/exporters/prometheus';
import { checkRegistries } from './cluster';
import { inSlices } from './family';
import { Registry } from './registry';
import { openMetricsContentType, type RegistryContentType } from './types';
import { settleAll } from './values/collection';

/** Gives a thread the metrics of the others. They are in the table, so no thread need answer. */
export class WorkerRegistry<ContentType extends RegistryContentType> extends Registry<ContentType> {
  /** Only checks them: the page has the metrics of every registry. */
  static setRegistries(chosen: Registry<RegistryContentType> | Registry<RegistryContentType>[]) {
    checkRegistries(chosen);
  }

  /** The page of the series that other threads write, with their values for the whole process. */
  async workerMetrics(): Promise<string> {
    const metrics = [...(await inSlices(findSharedSeries())).values()].flat().flatMap((series) => {
      const value = series.descriptor.prometheus && readValue(series);
      return value === undefined ? [] : withValue(series.descriptor, value);
    });
    return (this.contentType === openMetricsContentType ? toOpenMetrics : toPrometheus)(metrics);
  }

  /** Brings the table up to date. What a thread has counted stays there after its end. */
  shutdown(): Promise<void> {
    return Promise.resolve().then(settleAll);
  }
}
