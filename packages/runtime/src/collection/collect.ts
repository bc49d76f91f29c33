import { isMainThread } from 'node:worker_threads';
import { addExitHook, attempt, isEnabled, sharedByCopies } from '@statman/core/internal';
import type { PollerSample } from '@statman/poller';
import { Post } from '../threads/board';
import { livePosts, watchForWorkers } from '../threads/discovery';
import { ContainerMetrics } from './container-metrics';
import { isKeptByOthers, LoopGauges } from './loop-gauges';
import { produceAll, removeProcessGauges } from './metrics';
import { recordPauses } from './pauses';
import { intervalOf, poll, type RuntimeCollector, type RuntimeMetricsOptions } from './poll';
import { ProcessMetrics } from './process-metrics';
import { ThreadMetrics } from './thread-metrics';

interface Shared {
  readonly callers: Set<{ readonly interval: number }>;
  /** The thread's totals as last recorded. */
  readonly counted: Map<string, number>;
  collection?: ReturnType<typeof createCollection>;
}

/**
 * Records the process's and this thread's runtime metrics until `stop`. Calls on one thread share a
 * collection, which runs at their shortest interval until the last of them is stopped.
 */
export function collectRuntimeMetrics(options: RuntimeMetricsOptions = {}): RuntimeCollector {
  const caller = { interval: intervalOf('collectRuntimeMetrics', options) };
  const shared = sharedByCopies<Shared>('runtime.collection.v2', () => ({
    callers: new Set(),
    counted: new Map(),
  }));
  const { callers } = shared;
  const collection = (shared.collection ??= createCollection(shared.counted));
  const keepPace = (...joining: (typeof caller)[]): void => {
    collection.setInterval(Math.min(...[...callers, ...joining].map(({ interval }) => interval)));
  };
  // Added only once this has not thrown, as it does if a metric was declared in another way.
  keepPace(caller);
  callers.add(caller);
  return {
    stop() {
      if (!callers.delete(caller)) return;
      if (callers.size > 0) {
        keepPace();
      } else {
        shared.collection = undefined;
        collection.stop();
      }
    },
  };
}

function createCollection(counted: Map<string, number>) {
  const stopProducing = produceAll();
  const processMetrics = new ProcessMetrics();
  const containerMetrics = isMainThread ? new ContainerMetrics() : undefined;
  const threadMetrics = new ThreadMetrics(counted);
  const loopGauges = new LoopGauges();
  let stops: (() => void)[] = [];
  let pace: number | undefined;

  function recordTotals(): void {
    processMetrics.record();
    containerMetrics?.record();
    threadMetrics.recordCounters();
  }

  function sample(interval: number): PollerSample[] {
    loopGauges.update(livePosts(), interval);
    recordTotals();
    return threadMetrics.gauges();
  }

  /** Or a job shorter than the interval would report only what it took to start. */
  function recordLastTotals(): void {
    if (isEnabled()) attempt(recordTotals);
  }

  return {
    setInterval(interval: number) {
      if (interval === pace) return;
      for (const stop of stops) stop();
      stops = [
        recordPauses(interval),
        watchForWorkers(loopGauges),
        poll(() => sample(interval), interval),
        addExitHook({ prepare: recordLastTotals }),
      ];
      pace = interval;
    },
    stop() {
      recordLastTotals();
      for (const stop of stops) stop();
      const posts = livePosts();
      loopGauges.remove((id) => !isKeptByOthers(id, posts));
      containerMetrics?.removeGauges();
      if (!Post.isAnyBeating()) removeProcessGauges();
      stopProducing();
    },
  };
}
