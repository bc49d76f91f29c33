import { isMainThread } from 'node:worker_threads';
import { sharedByCopies } from '@statman/core/internal';
import { instrumentHttpClient, instrumentHttpServers } from '@statman/http';
import { collectRuntimeMetrics } from '@statman/runtime';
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
  // The main thread reports for all.
  if (isMainThread) orWarn('nothing is reported', () => new Preload().begin());
  else orWarn("a thread's runtime is not measured", collectRuntimeMetrics);
}
