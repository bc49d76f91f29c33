import { setTimeout as sleep } from 'node:timers/promises';
import { CallRate, InFlight, record, Runtime } from '@statman/sdk';
import { fault } from './faults';
import type { Receipts } from './receipts';

export interface Order {
  readonly id: number;
  readonly items: number;
}

const ORDERS_KEPT = 1000;
/** One read in so many loses its connection, so that the dashboard has an error to show. */
const READS_PER_FAULT = 200;

/** Stands in for a database: most answers take a few ms, and one in fifty takes far longer. */
export class Database {
  private readonly orders = new Map<number, Order>();
  private reads = 0;
  inserted = 0;

  @Runtime({ key: ['db', 'insert'] })
  async insert(items: number): Promise<Order> {
    await roundTrip();
    if (fault() === 'full disk' && Math.random() < 0.3) {
      throw Object.assign(new Error('No space left on device'), { code: 'ENOSPC' });
    }
    const order = { id: ++this.inserted, items };
    this.orders.set(order.id, order).delete(order.id - ORDERS_KEPT);
    return order;
  }

  @Runtime({ key: ['db', 'select'] })
  async select(id: number): Promise<Order | undefined> {
    await roundTrip();
    if (fault() === 'slow reads') await sleep(400);
    if (++this.reads % READS_PER_FAULT === 0) {
      const cause = Object.assign(new Error('read ECONNRESET'), { code: 'ECONNRESET' });
      throw new Error(`Order ${id} could not be read`, { cause });
    }
    return this.orders.get(id);
  }

  get size(): number {
    return this.orders.size;
  }
}

function roundTrip(): Promise<void> {
  return sleep(Math.random() < 0.02 ? 40 + 60 * Math.random() : 1 + 4 * Math.random());
}

/** Holds the event loop for over half a second. */
function writeSalesReport(): void {
  for (const end = performance.now() + 600; performance.now() < end;) JSON.stringify([end]);
}

export class Orders {
  constructor(
    private readonly database: Database,
    private readonly receipts: Receipts,
  ) {}

  @CallRate()
  count(): number {
    if (fault() === 'long report' && Math.random() < 0.01) writeSalesReport();
    return this.database.size;
  }

  @Runtime()
  find(id: number): Promise<Order | undefined> {
    return this.database.select(id);
  }

  @Runtime()
  @InFlight()
  async place(items: number): Promise<Order & { receipt: string }> {
    if (!(items >= 1)) throw new RangeError('An order needs at least one item');
    record('order.items', items);
    const order = await this.database.insert(items);
    return { ...order, receipt: await this.receipts.sign(order) };
  }
}
