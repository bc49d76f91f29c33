import { availableParallelism } from 'node:os';
import { Cgroups } from './cgroups';
import { readKernelFile, type ReadFile } from './files';

/** The CPUs that the process may use: those of its affinity, or a lower quota such as 1.5. */
export function availableCpus(read: ReadFile = readKernelFile): number {
  return Math.min(allowedCpus(read), new Cgroups(read).cpuQuota()?.cpus ?? Infinity);
}

/** `availableParallelism` is only the fallback, as some versions round a quota down in it. */
function allowedCpus(read: ReadFile): number {
  const allowed = cpusIn(/^Cpus_allowed_list:(.*)/m.exec(read('/proc/self/status') ?? '')?.[1]);
  const online = new Set(cpusIn(read('/sys/devices/system/cpu/online')));
  return allowed.filter((cpu) => online.has(cpu)).length || availableParallelism();
}

/** Reads a list such as `0-3,8`. */
function cpusIn(list = ''): number[] {
  return [...list.matchAll(/(\d+)(?:-(\d+))?/g)].flatMap(([, first, last = first]) =>
    Array.from({ length: Number(last) - Number(first) + 1 }, (_, i) => Number(first) + i),
  );
}
