import { monitorEventLoopDelay } from 'node:perf_hooks';
import { clearInterval, setInterval } from 'node:timers';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { isNode, now, secondsSince, systemNow } from '@statman/core/internal';
import { clamp } from '@statman/core/internal/reading';
import { idleTime } from '@statman/runtime/internal/loop';
import { Gauge } from '../metrics/gauge';
import { Histogram } from '../metrics/histogram';
import { Summary } from '../metrics/summary';
import { STORE } from '../reading';
import type { Declarer } from './declarer';

const FIGURES = {
  min: 'shortest',
  max: 'longest',
  mean: 'mean',
  stddev: 'standard deviation of the',
  p50: 'median',
  p90: '90th percentile of the',
  p99: '99th percentile of the',
};

// In ms: how long a window lasts if no registry is scraped, and how long one is waited for.
const OWN_WINDOW = 60_000;
const LONGEST_WINDOW = 300_000;

/** Gives a function that stops the sampling, which happens every `resolution` ms. */
export function declareEventLoopMetrics(declare: Declarer, resolution: number): () => void {
  // Not @statman/runtime's probe: prom-client's figures include the sampling period, so an idle loop
  // reads 10 ms where the probe reads 0, and people's alerts are set by that.
  const monitor = monitorEventLoopDelay({ resolution });
  monitor.enable();
  let figures: Record<string, number> | undefined;
  let endsAt = now() + OWN_WINDOW;
  let isFirst = true;

  // As in prom-client, the window is the time since a registry's last scrape. Statman's own reads
  // come every second, and a scrape would miss most stalls if each of those ended it.
  function read(isForRegistry: boolean): void {
    const isOver = isForRegistry || now() >= endsAt;
    const { min, max, mean, stddev } = monitor;
    if (isOver || isFirst) {
      figures = { min, max, mean, stddev };
      for (const rank of [50, 90, 99]) figures[`p${rank}`] = monitor.percentile(rank);
    }
    figures!.max = Math.max(figures!.max!, max);
    if (!isOver) return;
    monitor.reset();
    isFirst = false;
    endsAt = now() + (isForRegistry ? LONGEST_WINDOW : OWN_WINDOW);
  }

  const help = 'Time until the next turn of the loop.';
  new Gauge({
    ...declare.configuration('nodejs_eventloop_lag_seconds', help),
    aggregator: 'average',
    async collect() {
      if (monitor.count > 0) read(this[STORE].collection.isForRegistry);
      const startedAt = now();
      await nextTurn();
      this.reset();
      this.set(declare.threadLabels, secondsSince(startedAt));
    },
  });
  for (const [figure, words] of Object.entries(FIGURES)) {
    const name = `nodejs_eventloop_lag_${figure}_seconds`;
    const help = `The ${words} delay of the event loop, in seconds.`;
    const aggregator = figure === 'min' || figure === 'max' ? figure : 'average';
    declare.gauge(name, help, () => figures && figures[figure]! / 1e9, { aggregator });
  }
  return () => void monitor.disable();
}

export interface UtilizationOptions {
  /** The ms between samples of the event loop's utilization; 100 by default. */
  eventLoopUtilizationTimeout?: number;
  eventLoopUtilizationBuckets?: number[];
  eventLoopUtilizationPercentiles?: number[];
  eventLoopUtilizationAgeBuckets?: number;
  eventLoopUtilizationMaxAgeSeconds?: number;
}

const UTILIZATION_BUCKETS = [0.01, 0.05, 0.1, 0.25, 0.5, 0.6, 0.7, 0.75, 0.8, 0.9, 0.95, 0.99, 1];

/** The two metrics that prom-client's successor has added. Sampling ends when both are cleared. */
export function declareUtilization(declare: Declarer, options: UtilizationOptions): void {
  const help = 'The share of each interval in which the event loop was at work.';
  const summary = new Summary({
    ...declare.configuration('nodejs_eventloop_utilization_summary', help),
    percentiles: options.eventLoopUtilizationPercentiles,
    ageBuckets: options.eventLoopUtilizationAgeBuckets ?? 5,
    maxAgeSeconds: options.eventLoopUtilizationMaxAgeSeconds ?? 60,
  });
  const histogram = new Histogram({
    ...declare.configuration('nodejs_eventloop_utilization_histogram', help),
    buckets: options.eventLoopUtilizationBuckets ?? UTILIZATION_BUCKETS,
  });
  if (!isNode) return;
  const interval = options.eventLoopUtilizationTimeout ?? 100;
  let [before, sampledAt] = [idleTime(), systemNow()];
  const timer = setInterval(() => {
    if (!summary[STORE].bridge && !histogram[STORE].bridge) clearInterval(timer);
    const [after, time] = [idleTime(), systemNow()];
    if (after === undefined || before === undefined) return;
    // Not `eventLoopUtilization`, which the profiler makes too high.
    const utilization = clamp(1 - (after - before) / (time - sampledAt), 0, 1) || 0;
    // A blocked loop gets a value for each interval that it has missed.
    for (let left = Math.round((time - sampledAt) / Math.max(1, interval)); left > 0; left--) {
      summary.observe(declare.threadLabels, utilization);
      histogram.observe(declare.threadLabels, utilization);
    }
    [before, sampledAt] = [after, time];
  }, interval).unref();
}
