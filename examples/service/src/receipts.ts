import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { fault } from './faults';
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

  async sign(order: Order): Promise<string> {
    while (fault() === 'stuck signer' && order.items === 8) await sleep(100);
    this.worker.postMessage(order);
    return new Promise((resolve) => this.waiting.push(resolve));
  }

  async stop(): Promise<void> {
    await this.worker.terminate();
  }
}
