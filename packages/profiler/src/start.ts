import { isMainThread } from 'node:worker_threads';
import { environmentVariable, isEnabled, isNode } from '@statman/core/internal';
import { setWorkerModule, sharedByCopies } from '@statman/core/internal';
import { findProgram } from './programs';
import { ThreadProfiler, warnOfNoProfile } from './thread-profiler';

export interface Profiler {
  /** Ends the current slice now, for the next report to carry. Never rejects. */
  flush(): Promise<void>;
  /** Flushes, and ends the profile unless another caller still wants it. Never rejects. */
  stop(): Promise<void>;
}

interface Shared {
  readonly callers: Set<object>;
  running?: Profiler;
}

/**
 * Profiles this thread until `stop`; on the main thread, also each worker that loads the SDK later.
 * Calls on one thread share a profile. Where there can be none, it warns. It never throws, and never
 * keeps the process alive.
 */
export function startProfiler(): Profiler {
  const shared = sharedByCopies<Shared>('profiler.v1', () => ({ callers: new Set() }));
  const caller: Profiler = {
    flush: async () => shared.running?.flush(),
    async stop() {
      if (!shared.callers.delete(caller) || shared.callers.size > 0) return;
      const { running } = shared;
      shared.running = undefined;
      if (isMainThread) setWorkerModule(undefined);
      await running?.stop();
    },
  };
  shared.callers.add(caller);
  shared.running ??= begin();
  return caller;
}

function begin(): Profiler | undefined {
  if (!isEnabled()) return undefined;
  try {
    const obstacle = findObstacle();
    if (obstacle !== undefined) throw new Error(obstacle);
    if (isMainThread) setWorkerModule(findProgram('profiled-worker'));
    return new ThreadProfiler();
  } catch (error) {
    warnOfNoProfile(error);
    return undefined;
  }
}

function findObstacle(): string | undefined {
  if (!isNode) return 'it needs Node';
  if (!process.features.inspector) return 'this build of Node has no inspector';
  if ((process as { permission?: unknown }).permission) {
    return "Node's permission model does not allow it";
  }
  // Node's own sessions would print every slice as an error.
  if (environmentVariable('NODE_V8_COVERAGE')) return 'it cannot run with NODE_V8_COVERAGE';
  const flags = [...process.execArgv, process.env.NODE_OPTIONS].join(' ');
  const rival = /(?<=^| )--(cpu[-_]prof|heap[-_]prof|prof)(?= |$)/.exec(flags)?.[0];
  return rival && `it cannot run with ${rival}`;
}
