import { isMainThread } from 'node:worker_threads';
import { environmentFlag, loadWorkerModule, sharedByCopies } from '@statman/core/internal';
import { instrumentDatabases } from '@statman/databases';
import { instrumentHttpClient, instrumentHttpServers } from '@statman/http';
import { startProfiler } from '@statman/profiler';
import { collectRuntimeMetrics } from '@statman/runtime';
import { inTurn } from '../start/start';
import { isLauncher } from './launchers';
import { Preload } from './preload';
import { orWarn } from './warnings';

/** Does its work once on each thread, however often and from whichever copy it is loaded. */
export function register(): void {
  const state = sharedByCopies('register', () => ({ isDone: false }));
  if (state.isDone || (isMainThread && isLauncher(process.argv))) return;
  state.isDone = true;
  orWarn('requests are not measured', instrumentHttpServers);
  orWarn('outgoing requests are not measured', instrumentHttpClient);
  if (environmentFlag('STATMAN_DATABASES') ?? true) {
    orWarn('databases are not measured', instrumentDatabases);
  }
  // The main thread reports for all.
  if (isMainThread) orWarn('nothing is reported', () => new Preload().begin());
  else orWarn("a thread's runtime is not measured", collectRuntimeMetrics);
  loadWorkerModule();
  // The preload starts only after the program's first file has run, which may be all of the program.
  const early = isMainThread && environmentFlag('STATMAN_PROFILE') ? startProfiler() : undefined;
  if (early) void inTurn(() => early.stop());
}
