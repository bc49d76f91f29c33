import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server } from 'node:http';
import { instrumentHttp } from '@statman/sdk';
import type { Orders } from './shop';

const ONE_ORDER = /^\/orders\/(\d+)$/;

function routeOf({ url = '' }: IncomingMessage): string | undefined {
  if (ONE_ORDER.test(url)) return '/orders/:id';
  return url.split('?')[0] === '/orders' ? '/orders' : undefined;
}

async function answer(orders: Orders, request: IncomingMessage): Promise<unknown> {
  const { pathname, searchParams } = new URL(request.url ?? '', 'http://localhost');
  const id = ONE_ORDER.exec(pathname)?.[1];
  if (id !== undefined) return orders.find(Number(id));
  if (pathname !== '/orders') return undefined;
  if (request.method === 'POST') return orders.place(Number(searchParams.get('items')));
  return { count: orders.count() };
}

/** Listens on a free loopback port. */
export async function serve(orders: Orders): Promise<Server> {
  const server = createServer((request, response) => {
    answer(orders, request).then(
      (body) => response.writeHead(body === undefined ? 404 : 200).end(JSON.stringify(body)),
      (error: unknown) => response.writeHead(error instanceof RangeError ? 400 : 500).end(),
    );
  });
  instrumentHttp(server, { route: routeOf, breakdown: true });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server;
}
