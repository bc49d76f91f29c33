import { Controller, Delete, Get, Param, ParseIntPipe, Query, UseGuards } from '@nestjs/common';
import { CallRate } from '@statman/sdk';
import { OrdersService, type Order } from './orders.service';
import { Role, RoleGuard } from './role.guard';

@Controller('orders')
@UseGuards(RoleGuard)
export class OrdersController {
  constructor(private readonly orders: OrdersService) {}

  @Get()
  list(@Query('status') status?: string): Promise<Order[]> {
    return this.orders.list(status);
  }

  @Get(':id')
  find(@Param('id', ParseIntPipe) id: number): Promise<Order> {
    return this.orders.find(id);
  }

  // Counts the requests that the guard lets through. The order of the decorators does not matter.
  @CallRate()
  @Role('admin')
  @Delete(':id')
  cancel(@Param('id', ParseIntPipe) id: number): Promise<Order> {
    return this.orders.cancel(id);
  }
}
