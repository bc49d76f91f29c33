import { isMainThread } from 'node:worker_threads';
import { remove } from '@statman/core';
import { environmentVariable, now } from '@statman/core/internal';
import { Cgroups, type CpuQuota, type Throttling } from '../os/cgroups';
import { readKernelFile, type ReadFile } from '../os/files';
import { CONTAINER, Recorder, type Definition } from './metrics';

/** In ms. Limits seldom change, and take a file or two for each enclosing group. */
const LIMITS_INTERVAL = 30_000;

const THROTTLING: readonly [Definition, keyof Throttling][] = [
  [CONTAINER.periods, 'periods'],
  [CONTAINER.throttledPeriods, 'throttledPeriods'],
  [CONTAINER.throttledTime, 'throttledSeconds'],
];

/** The limits of the process's cgroups, and how much its CPU quota holds it back. */
export class ContainerMetrics {
  private readonly recorder = new Recorder();
  private readonly cgroups: Cgroups | undefined;
  private limitsDueAt = -Infinity;
  /** The quota whose throttling this process counts, and its totals as last read. */
  private quota: CpuQuota | undefined;
  private previous: Throttling | undefined;

  constructor(read: ReadFile = readKernelFile) {
    this.cgroups = isMainThread ? new Cgroups(read) : undefined;
  }

  record(): void {
    const { cgroups } = this;
    if (!cgroups) return;
    if (now() >= this.limitsDueAt) this.recordLimits(cgroups);
    const totals = this.quota && cgroups.throttling(this.quota);
    if (!totals) return;
    // The group may be much older than the process, and its past is not new throttling.
    const previous = this.previous ?? totals;
    for (const [definition, field] of THROTTLING) {
      this.recorder.add(definition, Math.max(0, totals[field] - previous[field]));
    }
    this.previous = totals;
  }

  removeGauges(): void {
    if (!this.cgroups) return;
    this.set(CONTAINER.cpuLimit, undefined);
    this.set(CONTAINER.memoryLimit, undefined);
  }

  private recordLimits(cgroups: Cgroups): void {
    this.limitsDueAt = now() + LIMITS_INTERVAL;
    const quota = cgroups.cpuQuota();
    this.set(CONTAINER.cpuLimit, quota?.cpus);
    this.set(CONTAINER.memoryLimit, cgroups.memoryLimit());
    if (quota?.directory !== this.quota?.directory) this.previous = undefined;
    this.quota = quota && speaksForCluster() ? quota : undefined;
  }

  private set(definition: Definition, value: number | undefined): void {
    if (value === undefined) remove(definition.key);
    else this.recorder.set(definition, value);
  }
}

/**
 * The processes of a cluster share a cgroup and their counters are added up, so only one may count
 * its throttling: the primary, or PM2's first instance, as PM2's own primary runs no statman.
 */
function speaksForCluster(): boolean {
  const isUnderPm2 = environmentVariable('pm_id') !== undefined;
  if (isUnderPm2 && environmentVariable('NODE_APP_INSTANCE') !== '0') return false;
  if (isUnderPm2 && environmentVariable('exec_mode') === 'cluster_mode') return true;
  const cluster = process.getBuiltinModule('node:cluster') as { isWorker?: boolean } | undefined;
  return cluster?.isWorker !== true;
}
