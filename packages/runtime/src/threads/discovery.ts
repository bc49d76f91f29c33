import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { isMainThread, threadId, type Worker } from 'node:worker_threads';
import { attempt, isNode, noticeEndedWorkers, sharedByCopies } from '@statman/core/internal';
import { watchWorkers } from '@statman/core/internal';
import { removeProcessGauges, removeSeriesOf } from '../collection/metrics';
import { loopStart, uptime } from '../loop';
import { hasEnded, listTasks, ownTask } from '../os/tasks';
import { Post } from './board';

// Each thread puts the workers that it makes on the board, for the threads that cannot reach them.

export const MAIN_ID = 0;

export interface Child {
  readonly worker: Worker;
  readonly startedAt: number;
  readonly task: number | undefined;
  /** It was terminated on Deno, where it finishes what it was doing and may record again. */
  mayRunOn?: boolean;
}

interface Relatives {
  /** By thread id. */
  readonly children: Map<number, Child>;
  /** When this thread started: the process's start for the main thread. */
  readonly startedAt: number;
}

/**
 * As in Jest. A subscription outlives the sandbox and would keep it in memory, for every test file
 * that so much as imports this package. So there it lasts only while something needs it.
 */
const isSandboxed = !((subscribe as unknown) instanceof Function);
const watchers = new Set<object>();

export const relatives = sharedByCopies('runtime.family.v2', watchThreads);

function watchThreads(): Relatives {
  if (!isSandboxed) subscribe('worker_threads', onConstruction);
  watchWorkers('runtime.v2', {
    started: (worker) => attempt(() => adopt(worker, undefined)),
    ended(id, mayRunOn) {
      const child = relatives.children.get(id);
      if (child && mayRunOn) child.mayRunOn = true;
      else attempt(() => forget(id));
    },
  });
  const startedAt = isMainThread ? 0 : (ownPost()?.startedAt ?? loopStart());
  return { children: new Map(), startedAt };
}

/** Only here, within `new Worker`, is the newest task that worker's. Core hears of it a tick later. */
function onConstruction(message: unknown): void {
  const { worker } = message as { worker: Worker };
  attempt(() => adopt(worker, isNode ? listTasks().at(-1) : undefined));
}

/** Sees to it that new workers are noticed in a sandbox too, until the result is called. */
export function watchForWorkers(watcher: object): () => void {
  if (isSandboxed && watchers.size === 0) subscribe('worker_threads', onConstruction);
  watchers.add(watcher);
  return () => {
    watchers.delete(watcher);
    if (isSandboxed && watchers.size === 0) unsubscribe('worker_threads', onConstruction);
  };
}

function adopt(worker: Worker, newestTask: number | undefined): void {
  const id = worker.threadId;
  if (id === -1 || relatives.children.has(id)) return;
  const isTaken = livePosts().some((post) => post.task === newestTask && post.id !== id);
  const child = { worker, startedAt: uptime(), task: isTaken ? undefined : newestTask };
  relatives.children.set(id, child);
  // A worker that never loads this package is on the board by its parent alone.
  Post.open(id, child.startedAt)?.setParent(threadId, child.task);
  ownPost();
}

/** Frees the posts of a thread that has ended and of its workers, which end with it. */
function forget(id: number): void {
  relatives.children.delete(id);
  for (const post of Post.all()) {
    if (post.parent === id) forget(post.id);
    const { hasSeries } = post;
    if (post.id !== id || !post.free() || !hasSeries) continue;
    removeSeriesOf(id);
    if (!Post.isAnyBeating()) removeProcessGauges();
  }
}

/** The posts of the threads that are running, as far as can be told. */
export function livePosts(): Post[] {
  noticeEndedWorkers();
  for (const { id, parent, task } of Post.all()) {
    const isOrphan = id !== MAIN_ID && parent === undefined && task !== undefined;
    const isWatched = isOrphan || relatives.children.get(id)?.mayRunOn;
    if (isWatched && (task === undefined || hasEnded(task))) forget(id);
  }
  return Post.all();
}

/** This thread's post. A worker takes none if no other thread could tell when to free it. */
export function ownPost(): Post | undefined {
  const task = ownTask();
  const post =
    isMainThread || task !== undefined
      ? Post.open(threadId, isMainThread ? 0 : loopStart())
      : Post.all().find(({ id }) => id === threadId);
  if (task !== undefined) post?.setTask(task);
  return post;
}
