/// <reference types="node" preserve="true" />
import { loadWorkerModule } from '@statman/core/internal';
import type { StartOptions } from './start/options';
import { startOnce, type Statman } from './start/start';

export { configure, counter, decrGauge, frequencies, frequencyTable, gauge } from '@statman/core';
export { histogram, incr, incrGauge, merge, quantile, record, remove } from '@statman/core';
export { Reporter, run, setGauge, snapshot, summarize, upDownCounter } from '@statman/core';
export type { BinnedTable, Buckets, Counter, CounterMetric, ExactTable } from '@statman/core';
export type { Exemplar, ExplicitBuckets, TraceIds } from '@statman/core';
export type { Frequency, FrequencyTable, Gauge, GaugeMetric, GaugeOptions } from '@statman/core';
export type { Handle, Histogram, HistogramMetric, HistogramOptions, Key } from '@statman/core';
export type { Labelled, Labels, LabelValue, LabelValues, MergeRule, Metric } from '@statman/core';
export type { MetricBase, MetricOptions, MetricType, Moments, Receiver } from '@statman/core';
export type { Report, ReporterOptions, SeriesName, Settings, Subscriber } from '@statman/core';
export type { Summary, UpDownCounter, Timer, WithLabels } from '@statman/core';

export { CallRate, CpuTime, InFlight, instrument, Instrumented } from '@statman/decorators';
export { listInstruments, Memory, Runtime } from '@statman/decorators';
export type { DecoratorOptions, FinishedCall, InstrumentedOptions } from '@statman/decorators';
export type { InstrumentInfo, MetricDecorator, RuntimeOptions } from '@statman/decorators';
export type { StartedCall } from '@statman/decorators';

export { addCounter, addGauge, addHistogram, stopPollers } from '@statman/poller';
export type { Poller, PollerOptions, PollerSample, PollerSamples, Sampler } from '@statman/poller';
export type { SamplerContext } from '@statman/poller';

export { collectRuntimeMetrics, createStatistics, getSample } from '@statman/runtime';
export { setMicrostateAccounting, statistics, utilization } from '@statman/runtime';
export type { RuntimeCollector, RuntimeMetricsOptions, StatisticsItems } from '@statman/runtime';
export type { StatisticsReader, ThreadUtilization, Utilization } from '@statman/runtime';
export type { UtilizationOptions, UtilizationSample } from '@statman/runtime';

export { instrumentFetch, instrumentHttp, instrumentHttpClient } from '@statman/http';
export { instrumentHttpServers } from '@statman/http';
export type { HttpClientOptions, OutgoingRequest } from '@statman/http';
export type { HttpInstrumentation, HttpOptions, HttpOutcome, HttpTarget } from '@statman/http';

export { instrumentDatabases } from '@statman/databases';
export type { DatabaseInstrumentation, DatabaseModules } from '@statman/databases';

export { Aggregator, clusterCollector, clusterSender, clusterTotals } from '@statman/aggregator';
export { encodeReport, httpSender, natsConsumer, natsSender } from '@statman/aggregator';
export { RefusedReportError, reportHandler } from '@statman/aggregator';
export type { AggregatorOptions, ClusterCollector } from '@statman/aggregator';
export type { ClusterSenderOptions, ClusterTotalsOptions } from '@statman/aggregator';
export type { HttpSenderOptions, Ingested, IngestOptions, MergedRow } from '@statman/aggregator';
export type { NatsConsumer, NatsOptions, NatsSenderOptions, NodeRow } from '@statman/aggregator';
export type { NodeStatus, RefusalReason, ReportHandlerOptions } from '@statman/aggregator';
export type { ReportSender, SenderOptions, SeriesFilter } from '@statman/aggregator';
export type { TimeSeriesOptions, TimeStep, WindowFilter, WindowRow } from '@statman/aggregator';

export { CustomExporter, type CustomOptions, type ExportContext } from '@statman/exporters';
export { DogStatsdExporter, GraphiteExporter, NewRelicExporter } from '@statman/exporters';
export { NewRelicOtlpExporter, OtlpExporter, prometheusHandler } from '@statman/exporters';
export { StatHatExporter, StatsdExporter, toMuninConfig, toMuninValues } from '@statman/exporters';
export { toOpenMetrics, toPrometheus } from '@statman/exporters';
export type { BucketBounds, DogStatsdOptions, GraphiteOptions } from '@statman/exporters';
export type { MuninConfigOptions, MuninOptions, MuninRow } from '@statman/exporters';
export type { NewRelicOptions, NewRelicOtlpOptions, OtlpOptions } from '@statman/exporters';
export type { PrometheusHandler, PrometheusHandlerOptions } from '@statman/exporters';
export type { PrometheusOptions, PushExporter, PushOptions } from '@statman/exporters';
export type { StatHatOptions, StatsdOptions } from '@statman/exporters';

export { dashboardHandler, serveDashboard } from '@statman/dashboard';
export type { Dashboard, DashboardHandler, DashboardHandlerOptions } from '@statman/dashboard';
export type { DashboardOptions, ServeDashboardOptions } from '@statman/dashboard';

export type { StartDashboardOptions, StartOptions, StartPrometheusOptions } from './start/options';
export type { Statman } from './start/start';

/**
 * Starts reporting: to an aggregator here or in a cluster's primary, and to whatever the options or
 * the environment name. Call it in every process. Calling it again gives the same object. It never
 * keeps the process alive. If it rejects, nothing of its own is left running.
 */
export function start(options: StartOptions = {}): Promise<Statman> {
  return startOnce(options);
}

// A worker joins the main thread's profile.
loadWorkerModule();
