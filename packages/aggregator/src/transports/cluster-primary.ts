import type { ChildProcess } from 'node:child_process';
import type { Worker } from 'node:cluster';
import { quoteError, randomId, waitAtMost } from '@statman/core/internal';
import { Task, type Steps } from '@statman/core/internal/reading';
import { checkAggregator, readTotals, type Aggregator } from '../aggregator';
import type { Ingested } from '../types';
import { encodeBodies } from '../wire/encode';
import { clusterModule, listen, post, toBase64, type ToPrimary } from './cluster-channel';

// In ms: how long a flush waits for a worker that has a sender, and for one that may have.
const COLLECT_TIMEOUT = 2000;
const GREETING_TIMEOUT = 100;

/** A total has many more buckets than a change, so fewer make a few ms of work. */
const TOTALS_PER_PART = 250;

export interface ClusterCollector {
  /** Asks every worker for a report now, and waits up to 2 s for them. Never rejects. */
  flush(): Promise<void>;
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
  const watched = new Map<Worker, WorkerChannel>();
  function watch(worker: Worker): void {
    if (watched.has(worker) || !worker.isConnected()) return;
    watched.set(
      worker,
      new WorkerChannel(aggregator, worker.process, () => watched.delete(worker)),
    );
  }
  cluster.on('fork', watch);
  for (const worker of Object.values(cluster.workers ?? {})) {
    if (!worker) continue;
    watch(worker);
    post(worker.process, { op: 'listening' });
  }
  return {
    async flush() {
      await Promise.all([...watched.values()].map((channel) => channel.collect()));
    },
    stop() {
      cluster.off('fork', watch);
      for (const channel of watched.values()) channel.close();
      watched.clear();
    },
  };
}

/** The primary's end of the channel to one worker. */
class WorkerChannel {
  readonly close: () => void;
  private sender: Ingested | undefined;
  private isSending = false;
  private hasEnded = false;
  private readonly collections = new Map<string, () => void>();

  constructor(
    private readonly aggregator: Aggregator,
    private readonly child: ChildProcess,
    onClosed: () => void,
  ) {
    const stopListening = listen(child, (message: ToPrimary) => this.take(message));
    const end = (): void => this.end();
    // By then every message has been read, which is not so at `exit`.
    const onDisconnect = (): void => {
      this.end();
      this.stopWaiting();
      onClosed();
    };
    // Before the cluster's own listeners, so that the application's `exit` handler sees it gone.
    child.prependOnceListener('exit', end).prependOnceListener('disconnect', onDisconnect);
    this.close = () => {
      stopListening();
      child.off('exit', end).off('disconnect', onDisconnect);
    };
  }

  async collect(): Promise<void> {
    const id = randomId();
    const collected = [new Promise<void>((resolve) => this.collections.set(id, resolve))];
    post(this.child, { op: 'collect', id });
    if (!this.isSending) await waitAtMost(GREETING_TIMEOUT, collected);
    if (this.isSending) await waitAtMost(COLLECT_TIMEOUT, collected);
    this.collections.delete(id);
  }

  private take(message: ToPrimary): void {
    if (message.op === 'report') {
      this.ingest(message.id, message.data);
    } else if (message.op === 'totals') {
      post(this.child, { op: 'part', id: message.id });
      new Task(this.sendTotals(message.id)).run().then(
        () => this.answer(message.id),
        (error: unknown) => this.answer(message.id, error),
      );
    } else if (message.op === 'collected') {
      this.collections.get(message.id)?.();
    } else {
      this.isSending = message.op === 'hello';
      if (this.isSending) post(this.child, { op: 'welcome' });
      else this.stopWaiting();
    }
  }

  private ingest(id: string, data: string): void {
    try {
      this.sender = this.aggregator.ingest(Buffer.from(data, 'base64'));
      // The last messages can be read after the exit is heard of.
      if (this.hasEnded) this.end();
      this.answer(id);
    } catch (error) {
      this.answer(id, error);
    }
  }

  private *sendTotals(id: string): Steps {
    const frame = yield* readTotals(this.aggregator);
    for (const body of encodeBodies(frame, TOTALS_PER_PART)) {
      if (body) post(this.child, { op: 'part', id, data: toBase64(body) });
      yield;
    }
  }

  private answer(id: string, error?: unknown): void {
    const said = error === undefined ? undefined : `the primary said ${quoteError(error)}`;
    post(this.child, { op: 'answer', id, error: said });
  }

  private end(): void {
    this.hasEnded = true;
    if (this.sender) this.aggregator.leave(this.sender.node, this.sender.run);
  }

  private stopWaiting(): void {
    for (const resolve of this.collections.values()) resolve();
  }
}
