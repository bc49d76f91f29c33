import { setTimeout as sleep } from 'node:timers/promises';
import { CallRate, counter, Runtime } from '@statman/sdk';

export interface Product {
  readonly name: string;
  readonly price: number;
}

const PRICES = new Map([
  ['kettle', 30],
  ['teapot', 18],
]);

/** Stands in for a database's round trip. */
const QUERY_MS = 20;

const lookUps = counter('catalog.cache', { labels: ['result'] });

export class Catalog {
  private readonly cache = new Map<string, Product>();

  @CallRate()
  names(): string[] {
    return [...PRICES.keys()];
  }

  @Runtime()
  async find(name: string): Promise<Product | undefined> {
    const cached = this.cache.get(name);
    lookUps.with({ result: cached ? 'hit' : 'miss' }).inc();
    const product = cached ?? (await this.query(name));
    if (product) this.cache.set(name, product);
    return product;
  }

  @Runtime({ key: ['db', 'query'] })
  private async query(name: string): Promise<Product | undefined> {
    await sleep(QUERY_MS);
    const price = PRICES.get(name);
    return price === undefined ? undefined : { name, price };
  }
}
