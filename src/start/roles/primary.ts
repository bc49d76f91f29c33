import cluster from 'node:cluster';
import { Aggregator, clusterCollector } from '@statman/aggregator';
import type { ClusterCollector, Ingested, IngestOptions } from '@statman/aggregator';
import type { Report, Reporter } from '@statman/core';
import type { DashboardThread } from '../dashboard-thread';
import { LoneProcess } from './lone-process';
import type { Progress } from './role';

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
 * A lone process that can fork. From its first fork on, its exporters and scrapes get the aggregator,
 * to which the workers report. Only reporters feed push and NATS, so each value gets there once.
 */
export class Primary extends LoneProcess {
  private collector: ClusterCollector | undefined;
  private hasForked = false;

  constructor(
    progress: Progress,
    private readonly collected = new ForwardingAggregator({ node: 'unnamed' }),
  ) {
    super(progress, collected);
  }

  /** After a fork, scrapes need all that the reporter has given to anyone. */
  override get reporter(): Reporter {
    this.pipeline.aggregate();
    return this.pipeline.reporter;
  }

  override async flushWorkers(): Promise<void> {
    if (this.hasForked) await this.collector?.flush();
  }

  override async stop(): Promise<void> {
    await this.flushWorkers();
    cluster.off('fork', this.share);
    await super.stop(() => this.collector?.stop());
  }

  protected override connect(backlog: Report | undefined): void {
    const { pipeline } = this;
    super.connect(backlog);
    this.collected.thread = this.thread;
    if (pipeline.exporters.length + pipeline.lines.length > 0) {
      if (this.plan.aggregator === false) pipeline.aggregateLater();
      else pipeline.aggregate();
    }
    if (this.hasForked || Object.keys(cluster.workers ?? {}).length > 0) this.share();
    else if (!this.collector) cluster.once('fork', this.share);
    this.collector ??= clusterCollector(this.collected);
  }

  private readonly share = (): void => {
    this.hasForked = true;
    this.pipeline.share();
    this.thread?.tell({ op: 'share' });
  };
}
