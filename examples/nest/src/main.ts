import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { instrumentHttp } from '@statman/sdk';
import { OrdersController } from './orders.controller';
import { OrdersService } from './orders.service';
import { StatsController } from './stats.controller';

@Module({ controllers: [OrdersController, StatsController], providers: [OrdersService] })
// eslint-disable-next-line @typescript-eslint/no-extraneous-class -- a Nest module is an empty class
class AppModule {}

async function main(): Promise<void> {
  const app = await NestFactory.create(AppModule);
  instrumentHttp(app, { breakdown: true, ignore: (request) => request.url === '/stats' });
  await app.listen(process.env.PORT ?? 3000, '127.0.0.1');
  console.log(`Listening on ${await app.getUrl()}`);
}

void main();
