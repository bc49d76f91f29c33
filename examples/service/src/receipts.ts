import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import type { Order } from './shop';

/** Hands orders to the signing thread, which answers in turn. */
export class Receipts {
  private readonly worker = new Worker(join(__dirname, 'signer.js'));
  private readonly waiting: ((receipt: string) => void)[] = [];

  constructor() {
    this.worker.on('message', (receipt: string) => this.waiting.shift()?.(receipt));
  }

  get queueLength(): number {
    return this.waiting.length;
  }

  sign(order: Order): Promise<string> {
    this.worker.postMessage(order);
    return new Promise((resolve) => this.waiting.push(resolve));
  }

  async stop(): Promise<void> {
    await this.worker.terminate();
  }
}
