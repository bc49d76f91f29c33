import { executionAsyncResource } from 'node:async_hooks';
import { isNode, sharedByCopies } from '@statman/core/internal';

/**
 * Keeps one of the objects that `process.nextTick` queues. A full garbage collection that finds none
 * frees their shape, and V8 then makes every later one the slow way: a hello-world server loses over
 * a tenth of its throughput for good. Loading and reporting bring on such collections.
 */
export function keepNextTickFast(): void {
  const kept = sharedByCopies<{ tick?: object }>('sdk.tick', () => ({}));
  // A test runner's fake, which has a member `clock`, would count it as a pending timer.
  if (!isNode || kept.tick || 'clock' in Reflect.get(process, 'nextTick')) return;
  process.nextTick(() => (kept.tick = executionAsyncResource()));
}
