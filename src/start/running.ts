import cluster from 'node:cluster';
import { isDeepStrictEqual } from 'node:util';
import { isMainThread, threadId } from 'node:worker_threads';
import { Aggregator, clusterCollector, clusterSender } from '@statman/aggregator';
import type { ClusterCollector, Ingested, IngestOptions } from '@statman/aggregator';
import { askForTotals, hasClusterPrimary, isPm2Worker } from '@statman/aggregator/internal';
import { optionalClusterSender } from '@statman/aggregator/internal';
import { Reporter, type Metric } from '@statman/core';
import { checkpointOf, resumeFrom, type Checkpoint } from './checkpoint';
import { defaultNodeName, environmentVariable, tableMemory } from '@statman/core/internal';
import { warnOnce } from '@statman/core/internal';
import { prometheusHandler, type PrometheusHandler } from '@statman/exporters';
import { collectRuntimeMetrics } from '@statman/runtime';
import { DashboardThread } from './dashboard-thread';
import { PLAIN_OPTIONS, type Plan } from './options';
import { serveScrapes } from './scrape-server';
import { aggregatorOptionsOf, Pipeline } from './pipeline';

/** The ms for which a worker's scrape waits for a silent primary. Prometheus waits 10 s. */
const PRIMARY_TIMEOUT = 5000;

function warnOfPartialScrape(fix: string): void {
  warnOnce('STATMAN_SCRAPE_PARTIAL', '', () => {
    return `a scrape of this worker has only its own metrics, so on a shared port counters will jump between the workers' values; ${fix}`;
  });
}

function warnOfIgnored(option: string): void {
  warnOnce('STATMAN_START', option, () => {
    return `start was called again with a different "${option}", which is ignored; stop the first`;
  });
}

/** What one start leaves for the next to carry on from, so that nothing is reported twice. */
export interface Progress {
  reporter?: Reporter;
  /** Where push and NATS have got to, once the dashboard's thread has fed them in place of `reporter`. */
  sent?: Checkpoint;
}

/** Passes what cluster workers say on to the dashboard's thread, if there is one. */
class ForwardingAggregator extends Aggregator {
  thread: DashboardThread | undefined;

  override ingest(bytes: Uint8Array, options?: IngestOptions): Ingested {
    const sender = super.ingest(bytes, options);
    // A copy, or the whole pool behind a small Buffer would be sent.
    this.thread?.tell({ op: 'ingest', bytes: new Uint8Array(bytes) });
    return sender;
  }

  override leave(node: string, run?: string): void {
    super.leave(node, run);
    this.thread?.tell({ op: 'leave', node, run });
  }
}

/**
 * What `start` set going on this thread, which depends on its role:
 *
 * | Role           | Its reports go to                      | Exporters get | A scrape reads       |
 * | -------------- | -------------------------------------- | ------------- | -------------------- |
 * | Lone process   | its aggregator, push, NATS             | the reporter  | the table            |
 * | Primary        | the same                               | the aggregator| the aggregator       |
 * | Cluster worker | the same, and the primary's aggregator | nothing       | the primary's        |
 * | Worker thread  | nowhere                                | nothing       | the table            |
 *
 * A lone process becomes a primary at its first fork, or when it takes pushes. Only a reporter feeds
 * push and NATS, so each process's values get there once.
 */
export class Running {
  url: string | undefined;
  readonly metrics: PrometheusHandler;
  private plan: Plan;
  private readonly collected: ForwardingAggregator;
  private readonly pipeline: Pipeline;
  /** One thread speaks for a table, which holds the metrics of all. */
  private readonly ownsTable = isMainThread || tableMemory().isOwn;
  private readonly isClusterWorker = hasClusterPrimary();
  private readonly mayFork = isMainThread && cluster.isPrimary;
  private earlier: Reporter | undefined;
  /** Feeds push and NATS, if they have got to another point than this thread's reporter. */
  private sending: Pipeline | undefined;
  private collector: ClusterCollector | undefined;
  private hasPrimary = () => this.isClusterWorker;
  private scrapeAddress: Plan['scrapeAddress'];
  private hasWorkers = false;
  private stopPromClientNames: (() => void) | undefined;
  private exporters: Plan['exporters'] = [];

  /** Starts nothing that outlives a throw. */
  constructor(
    plan: Plan,
    private readonly progress: Progress,
  ) {
    const after = (this.earlier = progress.reporter);
    const suffix = this.ownsTable && !isMainThread ? `/${threadId}` : '';
    this.plan = { ...plan, node: plan.node ?? defaultNodeName() + suffix };
    this.metrics = prometheusHandler({
      ...plan.prometheus,
      gzip: plan.gzip,
      source: () => this.totals(),
    });
    const { interval } = plan;
    this.collected = new ForwardingAggregator(aggregatorOptionsOf(this.plan));
    // Before the reporter, so that at each tick the readings come first and are reported fresh.
    const collector = plan.runtime ? collectRuntimeMetrics({ interval }) : undefined;
    this.pipeline = new Pipeline(this.plan, this.collected, after);
    this.pipeline.stopFirst(() => collector?.stop());
    progress.reporter = this.pipeline.reporter;
  }

  get reporter(): Reporter {
    this.keepTotals();
    return this.pipeline.reporter;
  }

  get aggregator(): Aggregator {
    return this.pipeline.aggregator;
  }

  /** After a throw, call `abandon`. */
  async begin(): Promise<void> {
    const { plan, pipeline } = this;
    if (!this.ownsTable) return this.addPromClientNames();
    const sendsFromThread = plan.onThread && !this.isClusterWorker;
    if (!sendsFromThread) {
      if (plan.aggregator !== false) pipeline.aggregate();
      if (plan.push ?? plan.nats) this.sendOverNetwork();
    }
    if (this.isClusterWorker) this.reportToPrimary();
    await this.addOutlets(plan, sendsFromThread);
    if (plan.runtime === 'prom-client') await this.addPromClientNames();
    this.earlier = undefined;
    // Last, since it reports, and a start that fails must leave everything for the next.
    if (this.mayFork) this.collectFromWorkers();
  }

  /** Takes from a later call of `start` what the first did not have. */
  async extend(plan: Plan): Promise<void> {
    for (const name of PLAIN_OPTIONS) {
      const [first, later] = [this.plan[name], plan[name]];
      if (later === undefined || isDeepStrictEqual(first, later)) continue;
      // These have defaults that a bare call repeats, or can still be added.
      if (name === 'runtime' && later === true) continue;
      if (name === 'dashboard' && this.url === undefined && this.plan.aggregator !== false)
        continue;
      warnOfIgnored(name);
    }
    const served = this.scrapeAddress;
    if (served && plan.scrapeAddress && !isDeepStrictEqual(served, plan.scrapeAddress)) {
      warnOfIgnored('prometheus');
    }
    const isNew = (exporter: Plan['exporters'][number]) => !this.exporters.includes(exporter);
    if (this.exporters.length > 0 && plan.exporters.some(isNew)) warnOfIgnored('exporters');
    if (this.ownsTable) await this.addOutlets(plan, false);
  }

  async flush(): Promise<void> {
    const reporters = [this.pipeline.reporter, this.sending?.reporter, this.collected.thread];
    await Promise.all(reporters.map(async (reporter) => reporter?.flush()));
  }

  async flushWorkers(): Promise<void> {
    if (this.hasWorkers) await this.collector?.flush();
  }

  async stop(): Promise<void> {
    await this.flushWorkers();
    await Promise.all([this.pipeline.stop(), this.sending?.stop()]);
    this.stopPromClientNames?.();
    if (this.sending) this.progress.sent = checkpointOf(this.sending.reporter);
  }

  async abandon(): Promise<void> {
    this.stopPromClientNames?.();
    await Promise.all([this.pipeline.abandon(), this.sending?.abandon()]);
  }

  private sendOverNetwork(): void {
    const { plan, progress } = this;
    if (progress.sent) {
      this.sending = new Pipeline(plan, new Aggregator());
      resumeFrom(progress.sent, this.sending.reporter);
    } else {
      this.keepTotals();
    }
    (this.sending ?? this.pipeline).sendOverNetwork(plan);
  }

  /** The drop-in is loaded only by those who ask for it. */
  private async addPromClientNames(): Promise<void> {
    if (this.plan.runtime !== 'prom-client') return;
    const { collectUnlistedDefaultMetrics } = await import('@statman/prom-client/internal');
    this.stopPromClientNames = collectUnlistedDefaultMetrics();
  }

  /** The exporters and the servers. A cluster has them once, in its primary. */
  private async addOutlets(plan: Plan, sendsFromThread: boolean): Promise<void> {
    if (this.isClusterWorker) return;
    if (this.exporters.length === 0) {
      this.exporters = plan.exporters;
      if (plan.exporters.length > 0) this.keepTotals();
      for (const exporter of plan.exporters) this.pipeline.export(exporter);
    }
    if (plan.scrapeAddress && !this.scrapeAddress) {
      const server = await serveScrapes(this.metrics, plan.scrapeAddress);
      this.pipeline.stopFirst(() => server.stop());
      this.scrapeAddress = plan.scrapeAddress;
    }
    if (!plan.dashboard || this.url !== undefined || this.plan.aggregator === false) return;
    const served = { ...this.plan, dashboard: plan.dashboard };
    this.url = await (plan.onThread
      ? this.serveFromThread(
          sendsFromThread ? served : { ...served, push: undefined, nats: undefined },
        )
      : this.pipeline.serve(served));
    this.plan = served;
  }

  private async serveFromThread(plan: Plan): Promise<string> {
    const { node, service, interval, runtime, aggregator, prometheus, dashboard, nats } = plan;
    const push = plan.push && { ...plan.push, url: String(plan.push.url) };
    const { earlier, progress } = this;
    const sent = progress.sent ?? (earlier instanceof Reporter ? checkpointOf(earlier) : undefined);
    const thread = new DashboardThread({
      sent: (push ?? nats) ? sent : undefined,
      node,
      service,
      interval,
      runtime,
      aggregator,
      prometheus,
      dashboard,
      push,
      nats,
    });
    this.pipeline.stopFirst(async () => {
      progress.sent = (await thread.stop()) ?? progress.sent;
    });
    this.collected.thread = thread;
    if (this.hasWorkers) thread.tell({ op: 'share' });
    return thread.ready;
  }

  /** Call before the reporter gets a subscriber: after a fork, scrapes need all that it has reported. */
  private keepTotals(): void {
    if (this.mayFork) this.pipeline.aggregate();
  }

  /** `null` for the table. */
  private totals(): Promise<Iterable<Metric>> | null {
    if (this.hasPrimary()) return askForTotals(PRIMARY_TIMEOUT);
    if (this.isClusterWorker) {
      warnOfPartialScrape('call start() in the primary too');
    } else if (isPm2Worker() && environmentVariable('instances') !== '1') {
      warnOfPartialScrape(
        'under PM2, run "statman serve", set STATMAN_URL, and scrape that instead',
      );
    }
    return this.pipeline.totals();
  }

  /** With push or NATS, a program may well call `start` only in its workers. */
  private reportToPrimary(): void {
    const { reporter } = this.pipeline;
    const report = () => reporter.flush();
    const options = { beforeDisconnect: () => void report(), beforeCollect: report };
    const optional = (this.plan.push ?? this.plan.nats) && optionalClusterSender(options);
    if (optional) this.hasPrimary = optional.hasPrimary;
    this.pipeline.send(optional?.sender ?? clusterSender(options));
  }

  private collectFromWorkers(): void {
    const share = (): void => {
      this.hasWorkers = true;
      this.pipeline.share();
      this.collected.thread?.tell({ op: 'share' });
    };
    if (Object.keys(cluster.workers ?? {}).length > 0) share();
    else cluster.once('fork', share);
    const collector = (this.collector = clusterCollector(this.collected));
    this.pipeline.stopFirst(() => {
      cluster.off('fork', share);
      collector.stop();
    });
  }
}
