import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable, NotFoundException } from '@nestjs/common';
import { Runtime } from '@statman/sdk';

export interface Order {
  readonly id: number;
  readonly item: string;
  status: 'open' | 'cancelled';
}

/** Stands in for a database's round trip. */
const QUERY_MS = 10;

@Injectable()
export class OrdersService {
  private readonly orders: Order[] = [
    { id: 1, item: 'kettle', status: 'open' },
    { id: 2, item: 'teapot', status: 'open' },
  ];

  @Runtime()
  async list(status?: string): Promise<Order[]> {
    await sleep(QUERY_MS);
    return this.orders.filter((order) => status === undefined || order.status === status);
  }

  @Runtime()
  async find(id: number): Promise<Order> {
    await sleep(QUERY_MS);
    const order = this.orders.find((each) => each.id === id);
    if (!order) throw new NotFoundException(`There is no order ${id}`);
    return order;
  }

  @Runtime()
  async cancel(id: number): Promise<Order> {
    const order = await this.find(id);
    await sleep(QUERY_MS);
    order.status = 'cancelled';
    return order;
  }
}
