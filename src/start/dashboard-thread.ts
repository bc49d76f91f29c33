import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { addExitHook, quoteError, warnOnce } from '@statman/core/internal';
import type { Checkpoint } from './checkpoint';
import type { FromThread, ThreadPlan, ToThread } from './thread-protocol';

/** The main thread's end of the dashboard's thread. It holds the process only while it is awaited. */
export class DashboardThread {
  /** Gives the dashboard's URL, or rejects with why it could not start. */
  readonly ready: Promise<string>;
  private readonly worker: Worker;
  private readonly waiting: ((answer: FromThread | undefined) => void)[] = [];
  private hasEnded = false;
  private readonly removeExitHook = addExitHook({
    beforeExit: () => {
      this.removeExitHook();
      void this.flush();
    },
    exit: () => undefined,
    flush: () => this.flush(),
  });

  constructor(plan: ThreadPlan) {
    try {
      this.worker = spawn(plan);
    } catch (error) {
      this.removeExitHook();
      throw error;
    }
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
    this.ready = this.answer().then((answer) => {
      if (answer?.op === 'done') return answer.url!;
      const { message = "statman: the dashboard's thread could not start", code } = answer ?? {};
      throw Object.assign(new Error(message), { code });
    });
  }

  tell(message: ToThread): void {
    this.worker.postMessage(message);
  }

  async flush(): Promise<void> {
    this.tell({ op: 'flush' });
    await this.answer();
  }

  /** Gives where push and NATS have got to, if the thread fed them. */
  async stop(): Promise<Checkpoint | undefined> {
    this.tell({ op: 'stop' });
    const answer = await this.answer();
    await this.worker.terminate();
    return answer?.op === 'done' ? answer.sent : undefined;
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
