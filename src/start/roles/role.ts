import { isDeepStrictEqual } from 'node:util';
import { isMainThread } from 'node:worker_threads';
import { Aggregator } from '@statman/aggregator';
import { adoptOptions } from '@statman/aggregator/internal';
import type { Metric, Report, Reporter } from '@statman/core';
import { warnOnce } from '@statman/core/internal';
import { prometheusHandler, type PrometheusHandler } from '@statman/exporters';
import { startProfiler, type Profiler } from '@statman/profiler';
import { collectRuntimeMetrics } from '@statman/runtime';
import { networkTargets, type ReportLine, type Positions, type Target } from '../line';
import { PLAIN_OPTIONS, type Plan } from '../options';
import { aggregatorOptionsOf, Pipeline } from '../pipeline';
import { reporterFrom, retire } from '../reporters';
import { changeVersion } from '../version';

/** What one start leaves for the next to carry on from, so that nothing is reported twice. */
export interface Progress {
  reporter?: Reporter;
  positions?: Positions;
  version?: string;
}

export function warnOfIgnored(option: string): void {
  warnOnce('STATMAN_START', option, () => {
    return `start was called again with a different "${option}", which is ignored; stop the first`;
  });
}

export function warnOfPartialScrape(fix: string): void {
  warnOnce('STATMAN_SCRAPE_PARTIAL', '', () => {
    return `a scrape of this worker has only its own metrics, so on a shared port counters will jump between the workers' values; ${fix}`;
  });
}

/** What `start` sets going on one thread. This is the part that all roles have. */
export abstract class Role {
  /** Both are set once `apply` has succeeded. */
  plan!: Plan;
  metrics!: PrometheusHandler;
  protected readonly pipeline: Pipeline;
  private stopCollecting: (() => void) | undefined;
  private profiler: Profiler | undefined;

  constructor(
    private readonly progress: Progress,
    aggregator = new Aggregator({ node: 'unnamed' }),
  ) {
    this.pipeline = new Pipeline(aggregator, (progress.positions ??= new Map() as Positions));
  }

  get url(): string | undefined {
    return undefined;
  }

  get reporter(): Reporter {
    return this.pipeline.reporter;
  }

  get aggregator(): Aggregator {
    return this.pipeline.aggregate();
  }

  /** Runs a plan, in place of any earlier one. What can fail comes first, and leaves that as it was. */
  async apply(plan: Plan): Promise<void> {
    const { pipeline, progress } = this;
    const { prometheus, gzip } = plan;
    const metrics = prometheusHandler({ ...prometheus, gzip, source: () => this.totals() });
    const model = new Aggregator(aggregatorOptionsOf(plan));
    const [earlier, stopEarlier] = [pipeline.lines, this.stopCollecting];
    // Before the reporter, so that at each tick the readings come first and are reported fresh.
    const stopCollecting = await collectRuntime(plan);
    // Before the servers open, for the workers that are starting meanwhile.
    const profiler = plan.profile ? startProfiler() : undefined;
    // It holds the series that are removed while the servers open.
    progress.reporter ??= reporterFrom(undefined, plan);
    let lines: ReportLine[];
    try {
      lines = this.targetsOf(plan).map((target) => pipeline.lineTo(target));
      await this.openServers?.(plan, metrics);
    } catch (error) {
      if (!stopEarlier) retire(progress.reporter);
      pipeline.keepOnly(earlier);
      stopCollecting();
      void profiler?.stop();
      throw error;
    }
    stopEarlier?.();
    void this.profiler?.stop();
    Object.assign(this, { plan, metrics, stopCollecting, profiler });
    const beginRun = (backlog?: Report): void => {
      for (const { address } of backlog ? networkTargets(plan) : []) {
        const isNew = !earlier.some(({ target }) => target.address === address);
        if (isNew) pipeline.positions.set(address, undefined);
      }
      if (isMainThread) changeVersion(progress.version, plan.version);
      progress.version = plan.version;
      adoptOptions(pipeline.aggregator, model);
      pipeline.begin(progress.reporter, plan);
      progress.reporter = pipeline.reporter;
      pipeline.keepOnly(lines);
      pipeline.send();
      this.connect?.(backlog);
    };
    if (stopEarlier) pipeline.changeRun(beginRun);
    else beginRun();
  }

  /** Takes from a later call of `start` what the first did not have. */
  async extend(later: Plan): Promise<void> {
    for (const name of PLAIN_OPTIONS) {
      if (later[name] === undefined || isDeepStrictEqual(this.plan[name], later[name])) continue;
      // These have defaults that a bare call repeats, or can still be added.
      if (name === 'runtime' && later.runtime === true) continue;
      if (name === 'dashboard' && !this.url && this.plan.aggregator !== false) continue;
      warnOfIgnored(name);
    }
    // The preload may be the later one.
    this.plan = { ...this.plan, run: this.plan.run ?? later.run };
    for (const target of this.targetsOf({ ...this.plan, push: undefined, nats: undefined })) {
      this.pipeline.lineTo(target);
    }
    this.pipeline.send();
    await this.addOutlets?.(later);
  }

  /** Metrics do not wait for the profile. */
  async flush(): Promise<void> {
    await Promise.all([this.deliver(), this.profiler?.flush().then(() => this.deliver())]);
  }

  protected deliver(): Promise<void> {
    return this.pipeline.flush();
  }

  stop(...sources: (() => unknown)[]): Promise<void> {
    return this.pipeline.stop([
      () => this.stopCollecting?.(),
      () => this.profiler?.stop(),
      ...sources,
    ]);
  }

  /** What a scrape reads; `null` for the table. */
  protected abstract totals(): Promise<Iterable<Metric>> | null;

  /** The aggregators elsewhere that this thread sends to. */
  protected abstract targetsOf(plan: Plan): Target[];

  /** Opens the plan's servers in place of the earlier plan's. After a throw, those are open again. */
  protected openServers?(plan: Plan, metrics: PrometheusHandler): Promise<void>;

  /** Gives a new reporter its subscribers in this process. It must not throw. */
  protected connect?(backlog: Report | undefined): void;

  /** Adds the exporters and servers of a later plan, where there are none yet. */
  protected addOutlets?(later: Plan): Promise<void>;

  /** Only a role with servers has it: opens more of them, or closes the one on a port at once. */
  serve?(servers: Partial<Pick<Plan, 'dashboard' | 'scrapeAddress'>>): Promise<void>;
  freePort?(port: number): void;

  /** Only a primary has it: has each worker report now. */
  flushWorkers?(): Promise<void>;
}

/** Gives a function that stops. */
async function collectRuntime({ runtime, interval }: Plan): Promise<() => void> {
  // The drop-in is loaded only by those who ask for it.
  const dropIn = runtime === 'prom-client' && (await import('@statman/prom-client/internal'));
  const collector = runtime ? collectRuntimeMetrics({ interval }) : undefined;
  try {
    const stopDropIn = dropIn ? dropIn.collectUnlistedDefaultMetrics() : undefined;
    return () => {
      collector?.stop();
      stopDropIn?.();
    };
  } catch (error) {
    collector?.stop();
    throw error;
  }
}
