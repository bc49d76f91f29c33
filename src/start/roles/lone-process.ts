import { isDeepStrictEqual } from 'node:util';
import { isPm2Worker } from '@statman/aggregator/internal';
import type { Metric, Report } from '@statman/core';
import { environmentVariable } from '@statman/core/internal';
import type { OwnServer } from '@statman/dashboard/internal';
import type { PrometheusHandler } from '@statman/exporters';
import { DashboardThread } from '../dashboard-thread';
import { networkTargets, runTargets, type Target } from '../line';
import { isSameExport, type Plan } from '../options';
import { serveDashboardOf, serveScrapes } from '../servers';
import { Role, warnOfIgnored, warnOfPartialScrape } from './role';

/** By the part of a plan that asks for each. */
const SERVERS = ['scrapeAddress', 'dashboard'] as const;
type ServerName = (typeof SERVERS)[number];

/** Feeds its own aggregator, the exporters, push and NATS, and has the servers. */
export class LoneProcess extends Role {
  private readonly servers: Partial<Record<ServerName, OwnServer>> = {};

  override get url(): string | undefined {
    return this.servers.dashboard?.url;
  }

  protected get thread(): DashboardThread | undefined {
    const { dashboard } = this.servers;
    return dashboard instanceof DashboardThread ? dashboard : undefined;
  }

  override async serve(servers: Partial<Plan>): Promise<void> {
    const plan = { ...this.plan, ...servers };
    // Push and NATS stay where they are.
    await this.listen({ ...plan, push: undefined, nats: undefined }, this.metrics);
    this.plan = plan;
    this.connect(undefined);
  }

  override freePort(port: number): void {
    for (const name of SERVERS.filter((one) => this.plan[one]?.port === port)) {
      this.plan = { ...this.plan, [name]: undefined };
      void this.close(name);
    }
  }

  protected override async deliver(): Promise<void> {
    await Promise.all([super.deliver(), this.thread?.flush()]);
  }

  override stop(...sources: (() => unknown)[]): Promise<void> {
    const stops = Object.values(this.servers).map((server) => () => server.stop());
    return super.stop(...stops, ...sources);
  }

  protected totals(): Promise<Iterable<Metric>> | null {
    if (isPm2Worker() && environmentVariable('instances') !== '1') {
      warnOfPartialScrape(
        'under PM2, run "statman serve", set STATMAN_URL, and scrape that instead',
      );
    }
    return this.pipeline.totals();
  }

  /** A dashboard's thread does the pushing, so that this goes on while the main thread is stuck. */
  protected targetsOf(plan: Plan): Target[] {
    return [...(plan.onThread ? [] : networkTargets(plan)), ...runTargets(plan)];
  }

  protected override async openServers(plan: Plan, metrics: PrometheusHandler): Promise<void> {
    const hadServers = Object.keys(this.servers).length > 0;
    await this.close(...SERVERS);
    try {
      await this.listen(plan, metrics);
    } catch (error) {
      await this.close(...SERVERS);
      if (hadServers) await this.listen(this.plan, this.metrics).catch(() => undefined);
      throw error;
    }
  }

  protected override connect(backlog: Report | undefined): void {
    const { plan, pipeline, thread } = this;
    const { exporters, otlp } = plan;
    const isOtlpNeeded = otlp && !exporters.some((exporter) => isSameExport(exporter, otlp));
    pipeline.export(isOtlpNeeded ? [...exporters, otlp] : exporters, backlog);
    if (thread) thread.begin();
    else if (plan.dashboard?.pushToken !== undefined) pipeline.share();
    else if (plan.aggregator !== false) pipeline.aggregate();
  }

  protected override async addOutlets(later: Plan): Promise<void> {
    const { exporters, scrapeAddress, aggregator, otlp = later.otlp } = this.plan;
    if (exporters.length > 0 && later.exporters.some((one) => !exporters.includes(one))) {
      warnOfIgnored('exporters');
    }
    const address = scrapeAddress ?? later.scrapeAddress;
    if (!isDeepStrictEqual(address, later.scrapeAddress ?? address)) warnOfIgnored('prometheus');
    const { dashboard, onThread } = this.url || aggregator === false ? this.plan : later;
    await this.serve({
      exporters: exporters.length > 0 ? exporters : later.exporters,
      otlp,
      scrapeAddress: address,
      dashboard,
      onThread,
    });
  }

  /** The dashboard is last, so that nothing is pushed to it before `connect`. */
  private async listen(plan: Plan, metrics: PrometheusHandler): Promise<void> {
    const { servers, pipeline } = this;
    if (plan.scrapeAddress)
      servers.scrapeAddress ??= await serveScrapes(metrics, plan.scrapeAddress);
    if (!plan.dashboard) return;
    servers.dashboard ??= await (plan.onThread
      ? DashboardThread.open(pipeline, plan)
      : serveDashboardOf(pipeline, plan));
  }

  /** Their ports are free at once. */
  private async close(...names: ServerName[]): Promise<void> {
    const stops = names.map(async (name) => this.servers[name]?.stop());
    for (const name of names) Reflect.deleteProperty(this.servers, name);
    await Promise.all(stops);
  }
}
