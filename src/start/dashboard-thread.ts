import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { Reporter } from '@statman/core';
import { addExitHook, quoteError, warnOnce } from '@statman/core/internal';
import { isLevel } from '@statman/core/internal/reading';
import type { Plan } from './options';
import type { Pipeline } from './pipeline';
import { checkpointOf, hasReported } from './reporters';
import type { FromThread, ThreadPlan, ToThread } from './thread-protocol';

/** The main thread's end of the dashboard's thread. It holds the process only while it is awaited. */
export class DashboardThread {
  url!: string;
  private readonly waiting: ((answer: FromThread | undefined) => void)[] = [];
  private hasBegun = false;
  private hasEnded = false;
  private readonly removeExitHook = addExitHook({
    beforeExit: () => void this.flush(),
    flush: () => this.flush(),
  });

  /** Resolves when the dashboard listens. Nothing is reported before `begin`. */
  static async open(pipeline: Pipeline, plan: Plan): Promise<DashboardThread> {
    const { node, service, interval, runtime, aggregator, prometheus, dashboard, nats } = plan;
    const push = plan.push && { ...plan.push, url: String(plan.push.url) };
    const plain = { node, service, interval, runtime, aggregator, prometheus, dashboard };
    const thread = new DashboardThread(
      spawn({ ...plain, version: plan.version, push, nats }),
      pipeline,
    );
    const answer = await thread.answer();
    if (answer?.op === 'done') return Object.assign(thread, { url: answer.url });
    await thread.worker.terminate();
    const { message = "statman: the dashboard's thread could not start", code } = answer ?? {};
    throw Object.assign(new Error(message), { code });
  }

  private constructor(
    private readonly worker: Worker,
    private readonly pipeline: Pipeline,
  ) {
    this.worker.on('message', (message: FromThread) => {
      if (message.op === 'warning') warnOnce(message.code, message.message, () => message.message);
      else this.waiting.shift()?.(message);
      if (this.waiting.length === 0) this.worker.unref();
    });
    this.worker.on('error', (error) => {
      warnOnce('STATMAN_DASHBOARD', 'thread', () => {
        return `the dashboard's thread ended with ${quoteError(error)}`;
      });
    });
    this.worker.on('exit', () => {
      this.hasEnded = true;
      this.removeExitHook();
      for (const resolve of this.waiting.splice(0)) resolve(undefined);
    });
  }

  /** Has the thread carry on from where this one's reporter has got to. */
  begin(): void {
    if (this.hasBegun) return;
    this.hasBegun = true;
    const { reporter, positions, isShared } = this.pipeline;
    if (!(reporter instanceof Reporter && hasReported(reporter))) {
      this.tell({ op: 'begin', positions });
      return;
    }
    const all = this.pipeline.backlog();
    // Levels come with each node's next report.
    const metrics = all.metrics.filter((metric) => !isLevel(metric));
    const backlog = { ...all, node: isShared ? 'cluster' : all.node, metrics, levels: [] };
    this.tell({ op: 'begin', positions, from: checkpointOf(reporter), backlog });
  }

  tell(message: ToThread): void {
    this.worker.postMessage(message);
  }

  async flush(): Promise<void> {
    if (!this.hasBegun) return;
    this.tell({ op: 'flush' });
    await this.answer();
  }

  async stop(): Promise<void> {
    this.tell({ op: 'stop' });
    const answer = await this.answer();
    await this.worker.terminate();
    if (answer?.op !== 'done') return;
    for (const entry of answer.positions ?? []) this.pipeline.positions.set(...entry);
  }

  private answer(): Promise<FromThread | undefined> {
    if (this.hasEnded) return Promise.resolve(undefined);
    this.worker.ref();
    return new Promise((resolve) => this.waiting.push(resolve));
  }
}

function spawn(plan: ThreadPlan): Worker {
  const program = typeof __dirname === 'string' ? join(__dirname, 'thread-main.js') : '';
  if (!existsSync(program)) {
    throw new Error(
      'statman: the dashboard cannot run on a thread from a bundle; mark @statman/sdk as external',
    );
  }
  try {
    // No flags of the service's: a module that it preloads would run again, and may call `start`.
    const env = { ...process.env, NODE_OPTIONS: '' };
    return new Worker(program, { name: 'statman', workerData: plan, execArgv: [], env });
  } catch (cause) {
    if ((cause as Error).name !== 'DataCloneError') throw cause;
    throw new TypeError(
      'statman: with the dashboard on a thread, the options of push, nats and prometheus must be ' +
        'plain data, with no functions',
      { cause },
    );
  }
}
