import { hasClusterPrimary, expectLastReports, runSender } from '@statman/aggregator/internal';
import { Reporter } from '@statman/core';
import { addExitHook, environmentVariable, every, waitAtMost } from '@statman/core/internal';
import { DEFAULT_PORT, findRun, makeWayInRun } from '@statman/dashboard/internal';
import { OtlpExporter } from '@statman/exporters';
import { planOf, type Exporter, type Plan, type StartOptions } from '../start/options';
import { reporterFrom } from '../start/reporters';
import type { Role } from '../start/roles/role';
import { inTurn, launch, sharedState, type Instance } from '../start/start';
import { readDefaults, variablesNow, type Defaults } from './defaults';
import { ancestorWith, beforeListen, besideAncestor, claim, warnAtFirstRequest } from './ports';
import { flushOnSignals } from './signals';
import { orWarn, warn, warnOfFailure } from './warnings';

/** In ms. A worker that is stuck must not use up the time for the primary's own last export. */
const WORKER_TIMEOUT = 500;

/** In ms: how often, and for how long, it looks for variables that the program has set, as dotenv does. */
const LOOK_INTERVAL = 500;
const LOOK_DURATION = 60_000;

const READ_AT_LOAD = ['STATMAN_DISABLED', 'STATMAN_MEMORY_MB', 'STATMAN_DATABASES'];

/**
 * Reports as the environment says until the application calls `start`. From then on it only adds
 * what the application's options do not speak of.
 */
export class Preload {
  private readonly shared = sharedState();
  private readonly run = findRun();
  private readonly isWorker = hasClusterPrimary();
  private readonly atLoad = { ...process.env };
  /** The ports that the application's own servers have asked for. */
  private readonly appPorts = new Set<number | undefined>();
  private variables: string | undefined;
  private defaults!: Defaults;
  private otlp: Exporter | undefined;
  private holdsSignals = false;
  private hasAppStarted = false;

  /** What the application must find done is done at once. */
  begin(): void {
    const { shared } = this;
    if (this.run?.push.folder) expectLastReports(this.run.push.folder);
    // It holds the series that are removed before the first turn.
    const first = shared.reporter
      ? undefined
      : (shared.reporter = new Reporter({ node: 'unnamed' }));
    shared.preload = (options) => this.launch(options, false);
    void this.look();
    beforeListen((port) => {
      this.appPorts.add(port);
      if (!this.hasAppStarted) shared.instance?.role?.freePort?.(port);
    });
    const { dashboardPort, scrapeAddress } = this.defaults;
    const owner = ancestorWith(dashboardPort) ?? ancestorWith(scrapeAddress?.port);
    if (owner && !this.run)
      warnAtFirstRequest(owner, () => this.holdsSignals || this.hasAppStarted);

    const stopLooking = every(LOOK_INTERVAL, () => {
      if (this.hasAppStarted || 1000 * process.uptime() > LOOK_DURATION) stopLooking();
      void this.look();
    });
    addExitHook({
      beforeExit: () => void this.look()?.then(() => this.flush()),
      exit: () => {
        if (first === shared.reporter) orWarn('nothing is reported', () => this.reportOnce());
      },
    });
  }

  /** The program ends in its first turn, before any reporting. The exit hooks of these two come next. */
  private reportOnce(): void {
    if (!this.run) return;
    this.read();
    const plan = this.planOf({});
    reporterFrom(this.shared.reporter, plan).subscribe(runSender(this.run.push));
  }

  /** Starts over if the variables have changed. */
  private look(): Promise<unknown> | undefined {
    if (this.hasAppStarted || !this.read()) return undefined;
    return inTurn(async () => this.hasAppStarted || this.launch({}, true)).catch((error: unknown) =>
      warnOfFailure('nothing is reported', error),
    );
  }

  /** Gives whether anything has changed. */
  private read(): boolean {
    const variables = variablesNow();
    if (variables === this.variables) return false;
    const defaults = readDefaults();
    Object.assign(this, { variables, defaults, otlp: undefined });
    for (const name of READ_AT_LOAD.filter((one) => process.env[one] !== this.atLoad[one])) {
      warn(`${name} is ignored`, 'it was set after statman had loaded; set it before Node starts');
    }
    if (!this.run) claim(defaults.dashboardPort);
    claim(defaults.scrapeAddress?.port);
    // A listener keeps a signal from ending a process that is stuck, so there is none without a need.
    const isNeeded = defaults.usesOtlp || defaults.pushes || this.isWorker || this.run?.isSaved;
    if (!this.holdsSignals && isNeeded) {
      this.holdsSignals = true;
      flushOnSignals((isFatal) => this.flush(isFatal));
    }
    return true;
  }

  private async launch(options: StartOptions, isProvisional: boolean): Promise<Instance> {
    this.read();
    const { run, shared } = this;
    // `stop` has stopped the last one.
    if (!shared.instance) this.otlp = undefined;
    if (this.defaults.usesOtlp) this.otlp ??= orWarn('OTLP is off', () => new OtlpExporter());
    const plan = { ...this.planOf(options), isProvisional, otlp: this.otlp, run: run?.push };
    const token = plan.dashboard?.token ?? environmentVariable('STATMAN_TOKEN');
    const isTokenNew = process.env.STATMAN_TOKEN !== this.atLoad.STATMAN_TOKEN;
    if (run && !this.isWorker && (plan.dashboard ?? isTokenNew)) {
      const port = plan.dashboard && (plan.dashboard.port ?? DEFAULT_PORT);
      await makeWayInRun(run, { port, token });
    }
    const instance = await launch(plan);
    this.hasAppStarted ||= !isProvisional;
    if (instance.role) await this.serve(instance.role, options);
    return instance;
  }

  private planOf(options: StartOptions): Plan {
    const plan = planOf(options, false);
    const { node = this.defaults.node, dashboard, scrapeAddress } = plan;
    if (this.isWorker) return { ...plan, node };
    const port = options.dashboard === undefined ? this.defaults.dashboardPort : undefined;
    const ancestorUrl = ancestorWith(port) ? `http://127.0.0.1:${port}` : this.run?.dashboardUrl;
    return {
      ...plan,
      node,
      dashboard: dashboard && besideAncestor(dashboard),
      scrapeAddress: scrapeAddress && besideAncestor(scrapeAddress),
      ...(port !== undefined && {
        ancestorUrl,
        // A dashboard that a variable asks for gets its windows.
        aggregator: plan.aggregator === false ? undefined : plan.aggregator,
      }),
    };
  }

  /** One by one, so that a port in use costs nothing else. */
  private async serve(role: Role, options: StartOptions): Promise<void> {
    const { dashboardPort: port, scrapeAddress } = this.defaults;
    const open = async (name: string, at: number | undefined, server: () => Partial<Plan>) => {
      if (at === undefined || ancestorWith(at) || this.appPorts.has(at)) return;
      try {
        await role.serve?.(server());
      } catch (error) {
        if (!this.appPorts.has(at)) warnOfFailure(`${name} is not served`, error);
      }
    };
    if (!role.plan.scrapeAddress) {
      await open('/metrics', scrapeAddress?.port, () => ({ scrapeAddress }));
    }
    if (options.dashboard === undefined && !this.run && !role.plan.dashboard) {
      const dashboard = () => planOf({ dashboard: { port } }, false).dashboard;
      await open('the dashboard', port, () => ({ dashboard: dashboard() }));
    }
  }

  private async flush(isFatal?: () => boolean): Promise<void> {
    await this.shared.queue;
    const { instance } = this.shared;
    await waitAtMost(WORKER_TIMEOUT, [instance?.flushWorkers()]);
    await instance?.statman.flush();
    // Only `stop` says farewell, without which the node seems to have died. A primary sees its workers end.
    if (isFatal?.() && !this.isWorker) await instance?.statman.stop();
  }
}
