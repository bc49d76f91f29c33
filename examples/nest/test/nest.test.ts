import { observations, useExample } from '../../../packages/http/test/example';

const { send, stats } = useExample('nest');

test('the NestJS example serves, guards and measures its orders', async () => {
  const replies = [
    await send('/orders/1'),
    await send('/orders/2'),
    await send('/orders/9'),
    await send('DELETE /orders/1'),
    await send('DELETE /orders/1', { 'x-role': 'admin' }),
    await send('/nothing'),
    await send('/orders?status=open'),
  ];
  expect(replies.map(({ status }) => status)).toEqual([200, 200, 404, 403, 200, 404, 200]);
  expect(JSON.parse(replies.at(-1)!.text)).toEqual([{ id: 2, item: 'teapot', status: 'open' }]);

  const found = await stats();
  expect(observations(found, 'http.server.request.duration')).toEqual({
    'GET 200 /orders': 1,
    'GET 200 /orders/:id': 2,
    'GET 404 /orders/:id': 1,
    'DELETE 403 /orders/:id': 1,
    'DELETE 200 /orders/:id': 1,
    'GET 404': 1,
  });
  expect(observations(found, 'http.server.request.breakdown')).toEqual({
    'GET /orders RoleGuard.canActivate.runtime': 1,
    'GET /orders OrdersService.list.runtime': 1,
    'GET /orders/:id RoleGuard.canActivate.runtime': 3,
    'GET /orders/:id OrdersService.find.runtime': 3,
    'DELETE /orders/:id RoleGuard.canActivate.runtime': 2,
    'DELETE /orders/:id OrdersService.cancel.runtime': 1,
    'DELETE /orders/:id OrdersService.find.runtime': 1,
  });
  expect(found).toMatchObject({
    'OrdersController.cancel.calls': 1,
    'OrdersService.find.runtime': { observations: 4 },
    'OrdersService.find.runtime.errors': 1,
  });

  const request = found['http.server.request.duration DELETE 200 /orders/:id'].sum;
  const [cancel, find] = ['cancel', 'find'].map((method) => {
    return found[`http.server.request.breakdown DELETE /orders/:id OrdersService.${method}.runtime`]
      .sum;
  });
  expect(find).toBeGreaterThan(0);
  expect(cancel).toBeGreaterThan(find);
  expect(request).toBeGreaterThan(cancel);
});
