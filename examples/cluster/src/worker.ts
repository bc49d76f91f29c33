import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { Runtime } from '@statman/sdk';

class Search {
  constructor(private readonly slowness: number) {}

  @Runtime()
  async query(): Promise<string> {
    await sleep(this.slowness * (2 + 6 * Math.random()));
    return 'results';
  }
}

/** Serves on the port that the cluster shares. */
export function runWorker(slowness: number): void {
  const search = new Search(slowness);
  createServer((_, response) => {
    void search.query().then((results) => response.setHeader('connection', 'close').end(results));
  }).listen(0, '127.0.0.1');
}
