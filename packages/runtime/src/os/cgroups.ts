import type { ReadFile } from './files';

export interface CpuQuota {
  readonly cpus: number;
  /** Of the group that sets it. */
  readonly directory: string;
}

/** Totals since the group was made. */
export interface Throttling {
  /** The scheduler's periods in which the group had work. */
  readonly periods: number;
  readonly throttledPeriods: number;
  readonly throttledSeconds: number;
}

/** Version 1 writes "no limit" as the largest multiple of the page size in 63 bits. */
const NO_MEMORY_LIMIT = 2 ** 62;

/** The process's control groups, of version 1 or 2. A group's limit also binds all below it. */
export class Cgroups {
  private readonly cpu: string[];
  private readonly memory: string[];

  constructor(private readonly read: ReadFile) {
    const memberships = read('/proc/self/cgroup') ?? '';
    const mounts = read('/proc/self/mountinfo') ?? '';
    this.cpu = directoriesOf('cpu', memberships, mounts);
    this.memory = directoriesOf('memory', memberships, mounts);
  }

  /** The lowest quota. Of equal ones it is the innermost, which is the first to throttle. */
  cpuQuota(): CpuQuota | undefined {
    const { read } = this;
    let lowest: CpuQuota | undefined;
    for (const directory of this.cpu) {
      const [quota, period] = read(`${directory}/cpu.max`)?.split(' ') ?? [
        read(`${directory}/cpu.cfs_quota_us`),
        read(`${directory}/cpu.cfs_period_us`),
      ];
      // No quota is `max` in version 2, and -1 in version 1.
      const cpus = Number(quota) / Number(period);
      if (cpus > 0 && cpus < Infinity && cpus <= (lowest?.cpus ?? cpus))
        lowest = { cpus, directory };
    }
    return lowest;
  }

  /** In bytes. */
  memoryLimit(): number | undefined {
    const { read } = this;
    const limits = this.memory.map((directory) => {
      const own = read(`${directory}/memory.max`);
      if (own !== undefined) return Number(own);
      // This one includes the groups above those that a container is shown.
      const inherited = fieldOf(read(`${directory}/memory.stat`), 'hierarchical_memory_limit');
      return inherited || Number(read(`${directory}/memory.limit_in_bytes`));
    });
    const lowest = Math.min(...limits.filter((limit) => limit > 0));
    return lowest < NO_MEMORY_LIMIT ? lowest : undefined;
  }

  throttling({ directory }: CpuQuota): Throttling | undefined {
    const text = this.read(`${directory}/cpu.stat`);
    const periods = fieldOf(text, 'nr_periods');
    const throttledPeriods = fieldOf(text, 'nr_throttled');
    const throttledSeconds =
      fieldOf(text, 'throttled_usec') / 1e6 || fieldOf(text, 'throttled_time') / 1e9 || 0;
    return Number.isNaN(periods + throttledPeriods)
      ? undefined
      : { periods, throttledPeriods, throttledSeconds };
  }
}

/** The number on a line `name 123`, or NaN. */
function fieldOf(text: string | undefined, name: string): number {
  return Number(new RegExp(`^${name} (\\d+)$`, 'm').exec(text ?? '')?.[1]);
}

/** Where the process's group for a controller is, after all that are visible above it. */
function directoriesOf(controller: string, memberships: string, mounts: string): string[] {
  const groups = [...memberships.matchAll(/^\d+:([^:\n]*):(.*)/gm)];
  const groupV1 = groups.find(([, names]) => names!.split(',').includes(controller))?.[2];
  // A controller belongs to one version only.
  const group = groupV1 ?? groups.find(([, names]) => names === '')?.[2];
  if (group === undefined) return [];

  return mounts.split('\n').flatMap((line) => {
    const [mount = '', filesystem = ''] = line.split(' - ');
    const [type, , options = ''] = filesystem.split(' ');
    const isWanted =
      groupV1 === undefined
        ? type === 'cgroup2'
        : type === 'cgroup' && options.split(',').includes(controller);
    if (!isWanted) return [];
    const [, , , root = '/', mountPoint = ''] = mount.split(' ').map(unescapeOctal);
    const steps = stepsDown(root, group);
    if (!steps) return [];
    return [mountPoint, ...steps.map((_, i) => [mountPoint, ...steps.slice(0, i + 1)].join('/'))];
  });
}

/**
 * The way from a mount's root to a group, if the mount shows it. In a cgroup namespace either path
 * can begin with `/..`, so they must not be normalized.
 */
function stepsDown(root: string, group: string): string[] | undefined {
  const rootSteps = root.split('/').filter(Boolean);
  const groupSteps = group.split('/').filter(Boolean);
  const steps = groupSteps.slice(rootSteps.length);
  const isBelow = rootSteps.every((step, i) => step === groupSteps[i]) && !steps.includes('..');
  return isBelow ? steps : undefined;
}

function unescapeOctal(field: string): string {
  return field.replace(/\\(\d{3})/g, (_, code: string) => String.fromCharCode(parseInt(code, 8)));
}
