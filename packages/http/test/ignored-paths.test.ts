import { createServer } from 'node:http';
import { instrumentFetch, instrumentHttp } from '../src';
import { isolate, listen, recorded, send, setVariable } from './support';

const warnings = isolate();

const PATHS = '/ /health /health/ /health?full=1 /healthy /ready /assets/a/b.png /assets'.split(
  ' ',
);

/** Those of `PATHS` that are measured. The variable is set late, as dotenv does it. */
async function measuredWith(variable: string, options = {}) {
  const server = createServer((_request, response) => response.end());
  instrumentHttp(server, { route: ({ url }) => url, ...options });
  setVariable('STATMAN_HTTP_IGNORE_PATHS', variable);
  const port = await listen(server);
  for (const path of PATHS) await send(port, path);
  const counts = await recorded();
  return PATHS.filter((path) => counts[`GET ${path} 200`]);
}

test.each([
  '/health,/ready,/assets/*',
  ' "health/, /ready  assets/*" ',
  "'/health','/ready',/assets/*,",
])('%p leaves out those paths, with any query', async (variable) => {
  expect(await measuredWith(variable)).toEqual(['/', '/healthy', '/assets']);
  expect(warnings).toEqual([]);
});

test.each(['http://shop/health', '^/health$', '/health.*', '/orders/:id', '/*/health'])(
  '%p is warned of, and the other entries hold',
  async (entry) => {
    expect(await measuredWith(`${entry},/`)).toEqual(PATHS.slice(1));
    expect(warnings).toEqual([expect.stringContaining('STATMAN_HTTP_IGNORE_PATHS has no effect')]);
  },
);

test('the option wins over the variable', async () => {
  expect(await measuredWith('/health', { ignore: () => false })).toEqual(PATHS);
});

test('it holds for a Fetch API handler', async () => {
  setVariable('STATMAN_HTTP_IGNORE_PATHS', '/health');
  const handler = instrumentFetch(() => new Response());
  for (const path of ['/health?full=1', '/orders']) handler(new Request(`https://shop${path}`));
  expect(await recorded()).toEqual({ 'GET - 200': 1 });
});
