// The program of the dashboard's thread.
import { parentPort, workerData } from 'node:worker_threads';
import { Aggregator } from '@statman/aggregator';
import { configure } from '@statman/core';
import { watchMainThread } from '@statman/runtime/internal';
import { networkTargets } from './line';
import { aggregatorOptionsOf, Pipeline } from './pipeline';
import { checkpointOf } from './reporters';
import { serveDashboardOf } from './servers';
import type { Beginning, FromThread, ThreadPlan, ToThread } from './thread-protocol';

const port = parentPort!;
const say = (message: FromThread): void => port.postMessage(message);

async function run(plan: ThreadPlan): Promise<void> {
  configure({ onWarning: ({ message, code }) => say({ op: 'warning', message, code }) });
  const pipeline = new Pipeline(new Aggregator(aggregatorOptionsOf(plan)), new Map());
  const { aggregator, positions } = pipeline;
  const targets = networkTargets(plan);
  for (const target of targets) pipeline.lineTo(target);
  const server = await serveDashboardOf(pipeline, plan);
  const watcher = plan.runtime ? watchMainThread({ interval: plan.interval }) : undefined;

  function begin({ from, backlog, positions: given }: Beginning): void {
    for (const [address, position] of given) positions.set(address, position);
    pipeline.begin(from, plan);
    if (backlog) {
      aggregator.receive(backlog);
      aggregator.leave(backlog.node, backlog.run);
    }
    pipeline.aggregate();
    pipeline.send();
    if (plan.dashboard?.pushToken !== undefined) pipeline.share();
  }

  async function stop(): Promise<void> {
    await pipeline.stop([() => server.stop(), () => watcher?.stop()]);
    for (const { address } of targets) {
      if (!positions.has(address)) positions.set(address, checkpointOf(pipeline.reporter));
    }
  }

  let answered = Promise.resolve();
  port.on('message', (message: ToThread) => {
    if (message.op === 'begin') begin(message);
    else if (message.op === 'share') pipeline.share();
    else if (message.op === 'leave') aggregator.leave(message.node, message.run);
    else if (message.op === 'ingest') ingest(aggregator, message.bytes);
    else {
      answered = answered.then(async () => {
        await (message.op === 'stop' ? stop() : pipeline.flush());
        say({ op: 'done', positions: message.op === 'stop' ? positions : undefined });
      });
    }
  });
  say({ op: 'done', url: server.url });
}

function ingest(aggregator: Aggregator, bytes: Uint8Array): void {
  try {
    aggregator.ingest(bytes);
  } catch {
    // The aggregator has counted its refusal, and the sender has had its answer.
  }
}

run(workerData as ThreadPlan).catch((error: unknown) => {
  const { message, code } = error as NodeJS.ErrnoException;
  say({ op: 'failed', message, code });
});
