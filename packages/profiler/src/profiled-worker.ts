// What a worker loads with the SDK while the main thread is profiled. It stops when that does.
import { every, hasWorkerModule } from '@statman/core/internal';
import { startProfiler } from './start';

const profiler = startProfiler();
const stopLooking = every(1000, () => {
  if (hasWorkerModule()) return;
  stopLooking();
  void profiler.stop();
});
