// The program of the dashboard's thread.
import { parentPort, workerData } from 'node:worker_threads';
import { Aggregator } from '@statman/aggregator';
import { configure } from '@statman/core';
import { checkpointOf, resumeFrom } from './checkpoint';
import { watchMainThread } from '@statman/runtime/internal';
import { aggregatorOptionsOf, Pipeline } from './pipeline';
import type { FromThread, ThreadPlan, ToThread } from './thread-protocol';

const port = parentPort!;
const say = (message: FromThread): void => port.postMessage(message);

async function run(plan: ThreadPlan): Promise<void> {
  configure({ onWarning: ({ message, code }) => say({ op: 'warning', message, code }) });
  const pipeline = new Pipeline(plan, new Aggregator(aggregatorOptionsOf(plan)));
  if (plan.sent) resumeFrom(plan.sent, pipeline.reporter);
  if (plan.runtime) {
    const watcher = watchMainThread({ interval: plan.interval });
    pipeline.stopFirst(() => watcher.stop());
  }
  pipeline.sendOverNetwork(plan);
  const url = await pipeline.serve(plan).catch(async (error: unknown) => {
    await pipeline.abandon();
    throw error;
  });

  let answered = Promise.resolve();
  port.on('message', (message: ToThread) => {
    if (message.op === 'share') pipeline.share();
    else if (message.op === 'leave') pipeline.aggregator.leave(message.node, message.run);
    else if (message.op === 'ingest') ingest(pipeline.aggregator, message.bytes);
    else {
      answered = answered.then(async () => {
        await (message.op === 'stop' ? pipeline.stop() : pipeline.reporter.flush());
        const hasSent = message.op === 'stop' && (plan.push ?? plan.nats);
        say({ op: 'done', sent: hasSent ? checkpointOf(pipeline.reporter) : undefined });
      });
    }
  });
  say({ op: 'done', url });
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
