import { availableParallelism } from 'node:os';
import { posix } from 'node:path';
import { readKernelFile } from './files';

type Read = (path: string) => string | undefined;

/** The CPUs that the process may use: those of its affinity, or a lower quota such as 1.5. */
export function availableCpus(read: Read = readKernelFile): number {
  return Math.min(allowedCpus(read), ...cgroupQuotas(read));
}

/** `availableParallelism` is only the fallback, as some versions round a quota down in it. */
function allowedCpus(read: Read): number {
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

function cgroupQuotas(read: Read): number[] {
  return cgroupDirectories(read)
    .map((directory) => {
      const [quota, period] = read(`${directory}/cpu.max`)?.split(' ') ?? [
        read(`${directory}/cpu.cfs_quota_us`),
        read(`${directory}/cpu.cfs_period_us`),
      ];
      return Number(quota) / Number(period);
    })
    .filter((cpus) => cpus > 0); // No quota is `max` in v2 and -1 in v1.
}

/** The process's CPU cgroups and all that is visible above them, since any of those may limit it. */
function cgroupDirectories(read: Read): string[] {
  const memberships = read('/proc/self/cgroup') ?? '';
  const groupV1 = /^\d+:(?:[^:\n]*,)?cpu(?:,[^:\n]*)?:(.*)/m.exec(memberships)?.[1];
  const groupV2 = /^0::(.*)/m.exec(memberships)?.[1];

  return (read('/proc/self/mountinfo') ?? '').split('\n').flatMap((line) => {
    const [mount = '', filesystem = ''] = line.split(' - ');
    const [, , , root = '/', mountPoint = ''] = mount.split(' ').map(unescapeOctal);
    const [type, , options = ''] = filesystem.split(' ');
    const isV1 = type === 'cgroup' && options.split(',').includes('cpu');
    const group = isV1 ? groupV1 : type === 'cgroup2' ? groupV2 : undefined;
    if (group === undefined) return [];
    // A container may be shown only its own part of the hierarchy.
    const steps = posix.relative(root, group).split('/').filter(Boolean);
    if (steps[0] === '..') return [];
    return [mountPoint, ...steps.map((_, i) => posix.join(mountPoint, ...steps.slice(0, i + 1)))];
  });
}

function unescapeOctal(field: string): string {
  return field.replace(/\\(\d{3})/g, (_, code: string) => String.fromCharCode(parseInt(code, 8)));
}
