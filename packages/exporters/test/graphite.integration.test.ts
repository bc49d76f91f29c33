import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { createServer } from 'node:tls';
import fc from 'fast-check';
import { GraphiteExporter } from '../src';
import { awkwardMetrics, counterOf, dropped, gaugeOf, histogramOf } from './support/metrics';
import { isolate, ONE_TO_HUNDRED, SEEDED, send } from './support/metrics';
import { certificate, freePort, listen, requireProgram, startProgram } from './support/servers';
import { stopped, temporaryDirectory, until } from './support/servers';

const warnings = isolate();
beforeAll(() => {
  requireProgram('carbon-cache', 'graphite-carbon');
  requireProgram('whisper-fetch', 'graphite-carbon');
});

async function carbon() {
  const root = temporaryDirectory();
  const [port, queryPort] = [await freePort(), await freePort()];
  const settings = {
    ...{ STORAGE_DIR: root, CONF_DIR: root, LOG_DIR: root, PID_DIR: root },
    LOCAL_DATA_DIR: join(root, 'whisper'),
    ...{ LINE_RECEIVER_INTERFACE: '127.0.0.1', LINE_RECEIVER_PORT: port },
    ...{ CACHE_QUERY_INTERFACE: '127.0.0.1', CACHE_QUERY_PORT: queryPort },
    ...{ PICKLE_RECEIVER_PORT: 0, CARBON_METRIC_INTERVAL: 0, MAX_CREATES_PER_MINUTE: 'inf' },
    // Or it would tell a Graphite web app of each new series.
    ENABLE_TAGS: 'False',
    TAG_HASH_FILENAMES: 'False',
  };
  const lines = Object.entries(settings).map((pair) => pair.join(' = '));
  writeFileSync(join(root, 'carbon.conf'), ['[cache]', ...lines, ''].join('\n'));
  writeFileSync(join(root, 'storage-schemas.conf'), '[all]\npattern = .*\nretentions = 60s:1h\n');
  const args = [`--config=${join(root, 'carbon.conf')}`, '--nodaemon', '--pidfile=', 'start'];
  const files = () =>
    existsSync(settings.LOCAL_DATA_DIR)
      ? readdirSync(settings.LOCAL_DATA_DIR, { recursive: true, encoding: 'utf8' }).filter((file) =>
          file.endsWith('.wsp'),
        )
      : [];
  /** Waits until the Whisper file whose path ends so holds just this value. */
  const holds = (ending: string, value: number) =>
    until(() => {
      const file = files().find((name) => name.endsWith(`${ending}.wsp`));
      return file && String(fetchValues(join(settings.LOCAL_DATA_DIR, file))) === String(value);
    });
  const start = () => startProgram('carbon-cache', args, port, { GRAPHITE_ROOT: root });
  return { port, start, files, holds };
}

function fetchValues(file: string): number[] {
  try {
    const json = execFileSync('whisper-fetch', ['--json', file], { stdio: 'pipe' });
    return JSON.parse(String(json)).values.filter((value) => value !== null);
  } catch {
    // Carbon is still making the file.
    return [];
  }
}

const exporterFor = (options) =>
  stopped(new GraphiteExporter({ flushTimeout: 30_000, ...options }));

test('Carbon stores paths and tags, and two flushes in one step add up', async () => {
  const { port, start, holds } = await carbon();
  await start();
  const exporter = exporterFor({ port, prefix: 'key' });
  const hits = counterOf('hits', 3, { route: '/a b' });
  await send(exporter, [hits, histogramOf('size', ONE_TO_HUNDRED), gaugeOf('depth', -1e-7)]);
  await holds('key/depth', -1e-7);
  await send(exporter, [hits]);
  await send(exporterFor({ port, tags: true }), [counterOf('tagged', 5, { b: 'x;y', a: '1' })]);
  await holds('key/hits/route/_a_b', 6);
  await holds('key/size/p95', 95);
  await holds('key/size/mean', 50.5);
  await holds('/tagged;a=1;b=x_y', 5);
  expect(warnings).toEqual([]);
});

test.each([false, true])('every awkward series gets its own files (tags: %s)', async (tags) => {
  const { port, start, files } = await carbon();
  const { output } = await start();
  let expected = 0;
  for (const [i, metrics] of fc.sample(awkwardMetrics, { ...SEEDED, numRuns: 10 }).entries()) {
    await send(exporterFor({ port, tags, prefix: `sample${i}` }), metrics);
    for (const { type } of metrics) expected += type === 'histogram' ? 11 : 1;
  }
  await until(() => files().length >= expected);
  expect(files()).toHaveLength(expected);
  expect(output()).not.toMatch(/invalid|error/i);
});

test('nothing is lost while Carbon restarts', async () => {
  const { port, start, holds } = await carbon();
  const first = await start();
  const exporter = exporterFor({ port, maxAttempts: 100 });
  await send(exporter, [counterOf('before', 1)]);
  await holds('before', 1);
  await first.stop();
  await send(exporter, [counterOf('during', 2)]);
  await start();
  await holds('during', 2);
  expect(dropped()).toBe(0);
});

test('TLS reaches Carbon behind a proxy, but only a trusted one', async () => {
  const { port: carbonPort, start, holds, files } = await carbon();
  await start();
  const { key, cert } = certificate();
  const proxy = createServer({ key, cert, allowHalfOpen: true }, (socket) => {
    socket.pipe(connect(carbonPort, '127.0.0.1').on('error', () => {})).pipe(socket);
  });
  const port = await listen(proxy);
  await send(exporterFor({ port, tls: true, maxAttempts: 1 }), [counterOf('untrusted', 1)]);
  await send(exporterFor({ port, tls: { ca: cert } }), [counterOf('trusted', 1)]);
  await holds('trusted', 1);
  expect([files(), dropped()]).toEqual([['trusted.wsp'], 1]);
  expect(warnings).toEqual([expect.stringContaining('SELF_SIGNED')]);
});
