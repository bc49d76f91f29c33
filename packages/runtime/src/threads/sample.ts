import { isMainThread, threadId } from 'node:worker_threads';
import { checkFlag, checkOptions, isNode } from '@statman/core/internal';
import { idleTime, uptime } from '../loop';
import { busyTime, listTasks, ownTask, taskName } from '../os/tasks';
import type { Post } from './board';
import { relatives, livePosts, MAIN_ID, watchForWorkers, type Child } from './discovery';

/** `pool` is libuv's, and `v8` the helpers for collecting garbage and compiling. */
export type ThreadType = 'main' | 'worker' | 'pool' | 'v8' | 'other';

/** One thread's totals, in ms. Moments count from the start of the process. */
export interface ThreadReading {
  readonly type: ThreadType;
  /** Node's `threadId` for an event loop; the system's id for any other thread. */
  readonly id: number;
  /** Unknown for a thread that is no event loop. */
  readonly startedAt?: number;
  /** Time not spent waiting for events, by the loop's own account. */
  readonly active?: number;
  /** Time on a CPU or waiting for one, by the kernel's account. */
  readonly busy?: number;
  readonly task?: number;
}

/** What `utilization` takes. Its members are not part of the API. */
export interface UtilizationSample {
  readonly time: number;
  readonly loops: readonly ThreadReading[];
  readonly others?: readonly ThreadReading[];
}

export interface UtilizationOptions {
  /** Adds the threads that are not event loops, where the system shows them. */
  readonly all?: boolean;
}

/** Reads how long each thread has been active, for `utilization` to compare with a later sample. */
export function getSample(options: UtilizationOptions = {}): UtilizationSample {
  checkOptions('a utilization sample', options, ['all']);
  const { all = false } = options;
  checkFlag('all', all);
  // Nothing says that a sample is the last.
  watchForWorkers(getSample);
  const sample = sampleLoops(livePosts());
  return all ? { ...sample, others: readOthers(sample.loops) } : sample;
}

export function sampleLoops(posts: readonly Post[]): UtilizationSample {
  const time = uptime();
  if (!isNode) return { time, loops: readFromKernel(posts) };
  const task = posts.find(({ id }) => id === threadId)?.task;
  const own = { startedAt: relatives.startedAt, active: ownActiveTime(time), task };
  const loops = new Map([[threadId, loop(threadId, own)]]);
  for (const [id, child] of relatives.children) {
    const post = posts.find((each) => each.id === id);
    loops.set(id, loop(id, readChild(child, post, time)));
  }
  for (const post of posts) {
    if (loops.has(post.id)) continue;
    const { id, startedAt, task } = post;
    loops.set(id, loop(id, { startedAt, task, active: post.activeAt(time), busy: busyOf(task) }));
  }
  if (!loops.has(MAIN_ID)) {
    const task = process.pid;
    loops.set(MAIN_ID, loop(MAIN_ID, { startedAt: 0, task, busy: busyOf(task) }));
  }
  return { time, loops: [...loops.values()].sort((a, b) => a.id - b.id) };
}

/** All but the waiting for events: the code that runs before the loop starts is work too. */
export function ownActiveTime(time: number): number | undefined {
  const idle = idleTime();
  return idle === undefined ? undefined : time - relatives.startedAt - idle;
}

/** Where loops keep no account of their own. Only a thread that has loaded statman knows its task. */
function readFromKernel(posts: readonly Post[]): ThreadReading[] {
  const main = { id: MAIN_ID, startedAt: 0, task: isMainThread ? ownTask() : process.pid };
  return [main, ...posts.filter(({ id }) => id !== MAIN_ID)]
    .map(({ id, startedAt, task }) => loop(id, { startedAt, task, busy: busyOf(task) }))
    .sort((a, b) => a.id - b.id);
}

type Totals = Omit<ThreadReading, 'type' | 'id'>;

function loop(id: number, totals: Totals): ThreadReading {
  return { type: id === MAIN_ID ? 'main' : 'worker', id, ...totals };
}

/** Node reads a worker's idle time without its help, so one that is stuck reads true. */
function readChild(child: Child, post: Post | undefined, time: number): Totals {
  const { worker, startedAt } = child;
  const { task = child.task, lostIdle = 0 } = post ?? {};
  if (Number.isNaN(lostIdle)) return { startedAt, task };
  const { idle, active } = worker.performance.eventLoopUtilization();
  if (idle + active > 0) return { startedAt, task, active: time - startedAt - idle - lostIdle };
  // Node gives zeros until this thread has taken the worker's `online` event.
  return { startedAt, task, active: busyOf(task) ?? time - startedAt };
}

function busyOf(task: number | undefined): number | undefined {
  return task === undefined ? undefined : busyTime(task);
}

function readOthers(loops: readonly ThreadReading[]): ThreadReading[] {
  const taken = new Set([process.pid, ...loops.map(({ task }) => task)]);
  return listTasks()
    .filter((task) => !taken.has(task))
    .map((task) => ({ type: typeOf(taskName(task)), id: task, task, busy: busyTime(task) }));
}

function typeOf(name: string): ThreadType {
  if (name === 'libuv-worker') return 'pool';
  return name.includes('V8Worker') ? 'v8' : 'other';
}
