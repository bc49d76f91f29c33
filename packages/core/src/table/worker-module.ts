import { builtinModule, workerThreads } from '../base/host';
import { quoteError } from '../base/checks';
import { WORKER_MODULE } from '../memory/layout';
import { i32, u16 } from '../memory/memory';
import { warnOnce } from '../thread/warnings';
import { allocateShared } from './allocator';

// The profiler can only be started from within a thread, so it leaves a path here for the workers.
// Unlike `setEnvironmentData`, this also reaches a worker that was made a moment before.

let written: { path: string; address: number } | undefined;

/** Has each worker that loads the SDK from now on load this CommonJS file too; or no longer. */
export function setWorkerModule(path: string | undefined): void {
  if (path !== undefined && path !== written?.path) {
    const address = allocateShared(2 + 2 * Math.ceil(path.length / 4));
    if (address === 0) return;
    i32[address] = path.length;
    for (let i = 0; i < path.length; i++) u16[2 * address + 2 + i] = path.charCodeAt(i);
    written = { path, address };
  }
  Atomics.store(i32, WORKER_MODULE, path === undefined ? 0 : written!.address);
}

export function hasWorkerModule(): boolean {
  return Atomics.load(i32, WORKER_MODULE) !== 0;
}

/** Never throws. */
export function loadWorkerModule(): void {
  const address = Atomics.load(i32, WORKER_MODULE);
  if (address === 0 || workerThreads?.isMainThread !== false) return;
  const path = String.fromCharCode(...u16.subarray(2 * address + 2).subarray(0, i32[address]));
  try {
    builtinModule('node:module')?.createRequire(path)(path);
  } catch (error) {
    warnOnce('STATMAN_PROFILER', '', () => `a worker is not profiled: ${quoteError(error)}`);
  }
}
