import { isMainThread } from 'node:worker_threads';
import { livePosts, MAIN_ID } from '../threads/discovery';
import { isStuck, LoopGauges } from './loop-gauges';
import { intervalOf, poll, type RuntimeCollector, type RuntimeMetricsOptions } from './poll';
import { ProcessMetrics } from './process-metrics';

/**
 * For a worker that must show the service while its main thread is stuck. For as long as that
 * thread's collection is overdue, this records the utilization of every loop and the process's
 * metrics in its place. At other times it records nothing.
 */
export function watchMainThread(options: RuntimeMetricsOptions = {}): RuntimeCollector {
  const interval = intervalOf('watchMainThread', options);
  if (isMainThread) throw new Error('statman: call watchMainThread on a worker thread');
  const processMetrics = new ProcessMetrics();
  const loopGauges = new LoopGauges();
  const stop = poll(() => {
    const posts = livePosts();
    const isNeeded = posts.some((post) => post.id === MAIN_ID && isStuck(post));
    loopGauges.update(posts, interval, isNeeded);
    if (isNeeded) processMetrics.record();
    return [];
  }, interval);
  return { stop };
}
