// A worker thread. It needs no set-up: what it records is in the main thread's table.
import { pbkdf2Sync } from 'node:crypto';
import { parentPort } from 'node:worker_threads';
import { Runtime } from '@statman/sdk';
import type { Order } from './shop';

class Signer {
  @Runtime()
  sign({ id, items }: Order): string {
    return pbkdf2Sync(String(id), 'receipt', 2000 * items, 8, 'sha256').toString('hex');
  }
}

const signer = new Signer();
parentPort?.on('message', (order: Order) => parentPort?.postMessage(signer.sign(order)));
