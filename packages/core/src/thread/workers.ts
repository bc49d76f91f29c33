import type { Worker } from 'node:worker_threads';
import { hostProcess, sharedByCopies } from '../base/host';

// Node has no list of workers, so each thread notes those that it starts.

/** Neither function may throw. */
export interface WorkerWatcher {
  started?(worker: Worker): void;
  /** Comes ahead of the program's own listeners. On Deno a terminated thread `mayRunOn` a while. */
  ended(threadId: number, mayRunOn: boolean): void;
}

const { running, watchers } = sharedByCopies('workers.v1', () => {
  // The event comes a tick late, and so also for a worker made just before statman was loaded.
  hostProcess?.on?.('worker', noteStart);
  return { running: new Map<Worker, number>(), watchers: new Map<string, WorkerWatcher>() };
});

/** Of the watchers that several copies of statman give under one name, the first stays. */
export function watchWorkers(name: string, watcher: WorkerWatcher): void {
  if (!watchers.has(name)) watchers.set(name, watcher);
}

/** Call before a read, as a pool may have taken our listener off its worker. */
export function noticeEndedWorkers(): void {
  for (const worker of running.keys()) if (worker.threadId === -1) noteEnd(worker);
}

function noteStart(worker: Worker): void {
  noticeEndedWorkers();
  if (worker.threadId === -1) return;
  running.set(worker, worker.threadId);
  for (const watcher of watchers.values()) watcher.started?.(worker);
  // Bun announces its web workers as if they were Node's.
  const target = worker as Worker | EventTarget;
  if ('prependOnceListener' in target) target.prependOnceListener('exit', () => noteEnd(worker));
  else target.addEventListener('close', noticeEndedWorkers);
}

function noteEnd(worker: Worker): void {
  const threadId = running.get(worker);
  if (threadId === undefined) return;
  running.delete(worker);
  for (const watcher of watchers.values()) watcher.ended(threadId, worker.threadId !== -1);
}
