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
  private readonly cgroups: Cgroups;
  private limitsDueAt = -Infinity;
  /** The quota whose throttling this process counts, and its totals as last read. */
  private quota: CpuQuota | undefined;
  private previous: Throttling | undefined;

  /** Only the main thread makes one, or throttling would be counted twice. */
  constructor(read: ReadFile = readKernelFile) {
    this.cgroups = new Cgroups(read);
  }

  record(): void {
    if (now() >= this.limitsDueAt) this.recordLimits();
    const totals = this.quota && this.cgroups.throttling(this.quota);
    if (!totals) return;
    // The group may be much older than the process, and its past is not new throttling.
    const previous = this.previous ?? totals;
    for (const [definition, field] of THROTTLING) {
      this.recorder.add(definition, Math.max(0, totals[field] - previous[field]));
    }
    this.previous = totals;
  }

  removeGauges(): void {
    this.set(CONTAINER.cpuLimit, undefined);
    this.set(CONTAINER.memoryLimit, undefined);
  }

  private recordLimits(): void {
    this.limitsDueAt = now() + LIMITS_INTERVAL;
    const quota = this.cgroups.cpuQuota();
    this.set(CONTAINER.cpuLimit, quota?.cpus);
    this.set(CONTAINER.memoryLimit, this.cgroups.memoryLimit());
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
