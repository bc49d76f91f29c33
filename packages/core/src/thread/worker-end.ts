import type { Worker } from 'node:worker_threads';

/** Deno leaves a worker's `threadId` as it was. */
const exited = new WeakSet<Worker>();

/** Calls back ahead of the program's own listeners, so that they see the outcome. */
export function onWorkerEnd(worker: Worker | EventTarget, callback: () => void): void {
  // Bun announces its web workers as if they were Node's.
  if (!('prependOnceListener' in worker)) {
    worker.addEventListener('close', callback);
    return;
  }
  worker.prependOnceListener('exit', () => {
    exited.add(worker);
    callback();
  });
}

export function hasWorkerEnded(worker: Worker): boolean {
  return worker.threadId === -1 || exited.has(worker);
}
