import type * as WorkerThreads from 'node:worker_threads';

// Core also loads in browsers and edge runtimes, so nothing of Node's is imported or assumed.

export const hostProcess = (globalThis as { process?: Partial<NodeJS.Process> }).process;

export const workerThreads = loadWorkerThreads();

function loadWorkerThreads(): typeof WorkerThreads | undefined {
  try {
    return hostProcess?.getBuiltinModule?.('node:worker_threads');
  } catch {
    return undefined;
  }
}

/** Trimmed, as a secret read from a file often ends in a line break. An empty one counts as unset. */
export function environmentVariable(name: string): string | undefined {
  return hostProcess?.env?.[name]?.trim() || undefined;
}
