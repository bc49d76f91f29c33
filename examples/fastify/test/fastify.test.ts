import { observations, useExample } from '../../../packages/http/test/example';

const { send, stats } = useExample('fastify');

test('the Fastify example serves and measures its catalog', async () => {
  expect(JSON.parse((await send('/products')).text)).toEqual(['kettle', 'teapot']);
  for (let i = 0; i < 3; i++) {
    expect(JSON.parse((await send('/products/kettle')).text)).toEqual({
      name: 'kettle',
      price: 30,
    });
  }
  for (const path of ['/products/sofa', '/nothing']) expect((await send(path)).status).toBe(404);

  const found = await stats();
  expect(observations(found, 'http.server.request.duration')).toEqual({
    'GET 200 /products': 1,
    'GET 200 /products/:name': 3,
    'GET 404 /products/:name': 1,
    'GET 404': 1,
  });
  expect(observations(found, 'http.server.request.breakdown')).toEqual({
    'GET /products/:name Catalog.find.runtime': 4,
    'GET /products/:name db.query': 2,
  });
  expect(found).toMatchObject({
    'Catalog.names.calls': 1,
    'catalog.cache hit': 2,
    'catalog.cache miss': 2,
  });
  // Every query ran for a request, so the route has all of their time.
  const segment = found['http.server.request.breakdown GET /products/:name db.query'];
  expect(segment.sum).toBeGreaterThan(0);
  expect(segment.sum).toBeCloseTo(found['db.query'].sum, 9);
});
