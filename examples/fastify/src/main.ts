import { instrumentHttp, snapshot, summarize } from '@statman/sdk';
import fastify from 'fastify';
import { Catalog } from './catalog';

const app = fastify();
instrumentHttp(app, { breakdown: true, ignore: (request) => request.url === '/stats' });

const catalog = new Catalog();

app.get('/products', () => catalog.names());

app.get<{ Params: { name: string } }>('/products/:name', async (request, reply) => {
  const product = await catalog.find(request.params.name);
  return product ?? reply.code(404).send({ message: 'There is no such product' });
});

// Every series since the start. Durations are in seconds.
app.get('/stats', () =>
  snapshot().map(({ key, labels, type, value }) => {
    return { key, labels, value: type === 'histogram' ? summarize(value) : value };
  }),
);

void app.listen({ host: '127.0.0.1', port: Number(process.env.PORT ?? 3000) }).then((url) => {
  console.log(`Listening on ${url}`);
});
