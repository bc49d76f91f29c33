import { opendirSync, readlinkSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { attempt } from '@statman/core/internal';
import { isLinux, readKernelFile } from './files';

// A task is a thread as Linux knows it. Its id has nothing to do with Node's `threadId`.

const TASKS = '/proc/self/task';
const OWN_TASK = '/proc/thread-self';
/** /proc counts in hundredths of a second whatever the kernel's own tick. */
const MILLISECONDS_PER_TICK = 10;

/** The ids of this process's tasks, oldest first; none where the system does not show them. */
export function listTasks(): number[] {
  const tasks: number[] = [];
  if (!isLinux) return tasks;
  attempt(() => {
    // `readdirSync` would sort them, and ids wrap around.
    const directory = opendirSync(TASKS);
    try {
      for (let entry; (entry = directory.readSync());) tasks.push(Number(entry.name));
    } finally {
      directory.closeSync();
    }
  });
  return tasks;
}

export function ownTask(): number | undefined {
  return isLinux ? attempt(() => Number(basename(readlinkSync(OWN_TASK)))) : undefined;
}

export function hasEnded(task: number): boolean {
  return attempt(() => !statSync(`${TASKS}/${task}`, { throwIfNoEntry: false })) ?? false;
}

export function taskName(task: number): string {
  return readKernelFile(`${TASKS}/${task}/comm`)?.trimEnd() ?? '';
}

/** The ms that a task has spent on a CPU, and waiting for one. */
export interface SchedulerTimes {
  readonly running: number;
  readonly waiting: number;
}

export function parseSchedstat(text: string | undefined): SchedulerTimes | undefined {
  const [running, waiting, turns = '0'] = text?.split(' ') ?? [];
  // A kernel that keeps no such figures may show zeros.
  if (Number(turns) === 0) return undefined;
  return { running: Number(running) / 1e6, waiting: Number(waiting) / 1e6 };
}

export function ownCpuWait(): number | undefined {
  return parseSchedstat(readKernelFile(`${OWN_TASK}/schedstat`))?.waiting;
}

/** The ms that a task has had work to do. Without the scheduler's figures, its CPU time. */
export function busyTime(task: number): number | undefined {
  const times = parseSchedstat(readKernelFile(`${TASKS}/${task}/schedstat`));
  if (times) return times.running + times.waiting;
  const stat = readKernelFile(`${TASKS}/${task}/stat`);
  // The name, in brackets, may hold spaces and brackets of its own.
  const [user, system] = stat?.slice(stat.lastIndexOf(')')).split(' ').slice(12) ?? [];
  return system === undefined ? undefined : (Number(user) + Number(system)) * MILLISECONDS_PER_TICK;
}
