import { gunzipSync } from 'node:zlib';
import { cleanUps } from '../packages/aggregator/test/processes';
import { startNats } from '../packages/aggregator/test/servers';
import { launch, listen, read, scrape, startServe, until } from './support/programs';

const later = cleanUps();

const FAILURES = 20_000;

function startService(env: object) {
  const program = launch(['test/fixtures/errors.js'], { FAILURES, ...env });
  return { ...program, url: program.printed(/^dashboard (\S+)\n/m) };
}

/** Each process fails on its main thread and on a worker that ends, and keeps one call hanging. */
async function expectExactly(url: string, processes: number) {
  const json = async (path: string) => JSON.parse((await read(`${url}/api/${path}`)).text);
  const threads = 2 * processes;
  const running = await until(async () => {
    const { running } = await json('running');
    return running.length === 2 && running.every(({ count }) => count >= processes) && running;
  });
  const kinds = await until(async () => {
    const { errors } = await json('errors?window=300');
    const job = errors.find(({ source }) => source === 'job');
    const isWhole = job?.count >= threads && job.samples.length >= Math.min(5, threads);
    return isWhole && Object.fromEntries(errors.map((kind) => [kind.source, kind]));
  });
  const message = expect.stringMatching(/^no customer Zebedee \d+$/);
  const failed = { type: 'ENOCUSTOMER', count: threads * FAILURES, message };
  expect(kinds).toEqual({
    'query.runtime': expect.objectContaining({ ...failed, origins: [] }),
    'find.runtime': expect.objectContaining({ ...failed, origins: ['query.runtime'] }),
    job: expect.objectContaining({ count: threads, stack: expect.stringContaining('errors.js') }),
  });
  expect(running.map(({ count, oldest }) => [count, oldest > 1])).toEqual([
    [processes, true],
    [processes, true],
  ]);
  for (const { node } of (await json('nodes')).nodes) {
    const samplesOfJob = async () => {
      const { errors } = await json(`errors?window=300&node=${encodeURIComponent(node)}`);
      return errors.find(({ source }) => source === 'job').samples;
    };
    await until(async () => (await samplesOfJob()).length >= 2);
    expect(await samplesOfJob()).toMatchObject([
      { node, message: 'Zebedee on the main thread' },
      { node, message: 'Zebedee on a worker' },
    ]);
  }

  expect(await scrape(url, 'statman_errors_total')).toEqual([
    `find.runtime ENOCUSTOMER = ${threads * FAILURES}`,
    `job RangeError = ${threads}`,
    `query.runtime ENOCUSTOMER = ${threads * FAILURES}`,
  ]);
  for (const path of ['metrics', 'api/raw', 'api/summary']) {
    expect((await read(`${url}/${path}`)).text).not.toMatch(/Zebedee|dropped|refused/);
  }
}

test('failures and hung calls are exact across threads, a cluster, push and NATS, and no message is exported', async () => {
  let exported = '';
  const backEnd = await listen(async (request, response) => {
    const body = Buffer.concat(await request.toArray());
    exported += request.headers['content-encoding'] === 'gzip' ? gunzipSync(body) : body;
    response.writeHead(200, { 'content-type': 'application/json' }).end('{}');
  });
  const { servers } = await startNats(later);
  const [pushed, streamed] = await Promise.all([
    startServe(),
    startServe(['--port', '0', '--nats', servers]),
  ]);
  const service = startService({
    WORKERS: 2,
    STATMAN_URL: pushed.url,
    STATMAN_NATS_URL: servers,
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${backEnd.port}`,
    OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
  });
  for (const url of [await service.url, pushed.url, streamed.url]) await expectExactly(url, 3);
  await until(() => exported.includes('RangeError') && exported.includes('statman.running.oldest'));
  expect(exported).not.toContain('Zebedee');
  expect(service.output.stderr).toBe('');
}, 120_000);

test('they are exact on a dashboard that has a thread of its own', async () => {
  await expectExactly(await startService({ ON_THREAD: 1, WORKERS: 1 }).url, 2);
}, 120_000);
