import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { runNodeForJson } from '../../../test/support/run-node';
import { afterTest, get, start, stream, until } from './support';

const fixture = (name) => join(__dirname, 'fixtures', name);

test('a dashboard with an open stream does not keep its process alive', async () => {
  const service = start(process.execPath, [fixture('embedded.js')]);
  const { events } = await stream(`${await service.printedUrl()}/api/stream?view=overview`);
  await until(() => events.length > 0);
  service.child.stdin.end();
  expect(await service.ended).toMatchObject({ code: 0, stderr: '' });
});

test('on a thread of its own it answers while the main thread is stuck, and shows that', async () => {
  const url = await start(process.execPath, [fixture('stuck.js')]).printedUrl();
  expect((await get(url)).status).toBe(200);
  const { events } = await stream(`${url}/api/stream?view=overview`);
  await until(
    () =>
      events.at(-1)?.content.utilization.lines.find(({ name }) => name === 'main')?.value >= 0.999,
  );
  const spins = async () =>
    Number(/^spins_total (\S+)/m.exec((await get(`${url}/metrics`)).text)?.[1]);
  const before = await until(spins);
  await until(async () => (await spins()) > before);
});

test('a single-file bundle serves the page', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'statman-'));
  afterTest(() => rmSync(folder, { recursive: true }));
  const outfile = join(folder, 'service.js');
  const options = {
    entryPoints: [fixture('embedded.js')],
    bundle: true,
    platform: 'node',
    outfile,
  };
  const script = `console.log(JSON.stringify(require('esbuild').buildSync(${JSON.stringify(options)}).warnings))`;
  expect(runNodeForJson(['-e', script])).toEqual([]);
  const url = await start(process.execPath, [outfile]).printedUrl();
  expect((await get(url)).text).toContain('Thread utilization');
});

test('importing the package does not load the page', () => {
  const script = `require('@statman/dashboard'); console.log(JSON.stringify(Object.keys(require.cache)))`;
  const loaded = runNodeForJson(['-e', script]);
  expect(loaded).toContain(join(__dirname, '..', 'dist', 'index.js'));
  expect(loaded).not.toContain(join(__dirname, '..', 'dist', 'page.js'));
});
