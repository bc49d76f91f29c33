import { open } from 'node:fs/promises';
import { Worker } from 'node:worker_threads';
import { setTimer } from '@statman/core/internal';
import type { Site } from '@statman/delivery';
import { findProgram } from './programs';
import type { Position } from './source-maps';

/** In ms without a question. Then the thread ends, and its maps' memory is free. */
const LINGER = 60_000;
const TAIL_BYTES = 1024;

/** Whether a file ends in a link to a map, or in what looks like a whole one. Never rejects. */
export async function mayHaveMap(path: string): Promise<boolean> {
  try {
    const file = await open(path);
    try {
      const position = Math.max(0, (await file.stat()).size - TAIL_BYTES);
      const { buffer, bytesRead } = await file.read(Buffer.alloc(TAIL_BYTES), { position });
      return /sourceMappingURL=|^[\w+/=]+\s*$/.test(buffer.toString('latin1', 0, bytesRead));
    } finally {
      await file.close();
    }
  } catch {
    return false;
  }
}

type Answers = readonly (Site | undefined)[];

/** Asks a thread of its own, which it starts at need and which never keeps the process alive. */
export class MapReader {
  private thread: { worker: Worker; waiting: ((answers: Answers) => void)[] } | undefined;
  private cancelLinger: (() => void) | undefined;

  /** Gives no answers if the thread fails. */
  ask(questions: readonly (readonly [path: string, Position])[]): Promise<Answers> {
    this.cancelLinger?.();
    this.cancelLinger = setTimer(() => this.close(), LINGER);
    return new Promise((resolve) => {
      const thread = (this.thread ??= this.spawn());
      thread?.worker.postMessage(questions);
      if (thread) thread.waiting.push(resolve);
      else resolve([]);
    });
  }

  close(): void {
    this.cancelLinger?.();
    // Not `terminate`, which would hold the process until the thread has ended.
    this.thread?.worker.postMessage(null);
    this.thread = undefined;
  }

  private spawn(): typeof this.thread {
    const program = findProgram('source-map-thread');
    if (program === undefined) return undefined;
    // No flags of the service's: a module that it preloads would run again.
    const worker = new Worker(program, { name: 'statman source maps', execArgv: [], env: {} });
    const waiting: ((answers: Answers) => void)[] = [];
    worker.on('message', (answers: Answers) => waiting.shift()?.(answers));
    worker.on('error', () => undefined);
    worker.on('exit', () => {
      if (this.thread?.worker === worker) this.thread = undefined;
      for (const resolve of waiting) resolve([]);
    });
    worker.unref();
    return { worker, waiting };
  }
}
