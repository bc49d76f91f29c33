import type { ChildProcess } from 'node:child_process';
import type { Worker } from 'node:cluster';
import { quoteError } from '@statman/core/internal';
import { checkAggregator, type Aggregator } from '../aggregator';
import type { Ingested } from '../types';
import { clusterModule, listen, post, type ToPrimary, type ToWorker } from './cluster-channel';

export interface ClusterCollector {
  /** Stops listening. Workers keep their reports until another collector starts. */
  stop(): void;
}

/**
 * In the primary of a `node:cluster`, feeds the aggregator from the `clusterSender` of every worker,
 * present and future, and answers their `clusterTotals`. A worker that ends loses its levels at once.
 */
export function clusterCollector(aggregator: Aggregator): ClusterCollector {
  checkAggregator('clusterCollector', aggregator);
  const cluster = clusterModule();
  if (!cluster.isPrimary) {
    throw new Error('statman: clusterCollector is for the primary; in a worker, use clusterSender');
  }
  const watched = new Map<Worker, () => void>();
  function watch(worker: Worker): void {
    if (watched.has(worker) || !worker.isConnected()) return;
    watched.set(
      worker,
      serve(aggregator, worker.process, () => watched.delete(worker)),
    );
  }
  cluster.on('fork', watch);
  for (const worker of Object.values(cluster.workers ?? {})) {
    if (!worker) continue;
    watch(worker);
    post(worker.process, { op: 'listening' });
  }
  return {
    stop() {
      cluster.off('fork', watch);
      for (const stopServing of watched.values()) stopServing();
      watched.clear();
    },
  };
}

/** Returns a function that stops. */
function serve(aggregator: Aggregator, child: ChildProcess, onEnd: () => void): () => void {
  let sender: Ingested | undefined;
  let hasEnded = false;

  function answer({ op, data = '' }: ToPrimary): Pick<ToWorker, 'totals' | 'error'> {
    try {
      if (op === 'totals') return { totals: aggregator.totals() };
      sender = aggregator.ingest(Buffer.from(data, 'base64'));
      // The last messages can be read after the exit is heard of.
      if (hasEnded) end();
      return {};
    } catch (error) {
      return { error: `the primary said ${quoteError(error)}` };
    }
  }
  function end(): void {
    hasEnded = true;
    if (sender) aggregator.leave(sender.node, sender.run);
    onEnd();
  }

  const stopListening = listen(child, (message: ToPrimary) => {
    post(child, { op: 'answer', id: message.id, ...answer(message) });
  });
  // Before the cluster's own listeners, so that the application's `exit` handler sees it gone.
  child.prependOnceListener('exit', end).prependOnceListener('disconnect', end);
  return () => {
    stopListening();
    child.off('exit', end).off('disconnect', end);
  };
}
