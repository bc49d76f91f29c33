import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { COMMAND, fixture, freePort, launch, listen, otlpBackEnd, read } from './support/programs';
import { scrape, until } from './support/programs';

function run(args: string[], env = {}, options = {}) {
  const app = launch([COMMAND, 'run', '--port', '0', ...args], env, options);
  return { ...app, dashboard: () => app.printed(/the dashboard is at (\S+)\n/) };
}

const hasCounted = (dashboard: string, series: string) =>
  until(async () => (await scrape(dashboard)).join() === series);

test('prints the address of a dashboard that has the routes, from any folder', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'statman '));
  try {
    symlinkSync(COMMAND, join(folder, 'statman'));
    const port = await freePort();
    const args = ['statman', 'run', 'node', fixture('servers.mjs'), 'hono'];
    const app = launch(args, { STATMAN_DASHBOARD_PORT: port }, { cwd: folder });
    await read(`${await app.url()}/shops/1/items/2`);
    await hasCounted(`http://127.0.0.1:${port}`, 'GET 200 /shops/:shop/items/:id = 1');
    expect(app.output.stderr).toBe(`statman: the dashboard is at http://127.0.0.1:${port}\n`);
  } finally {
    rmSync(folder, { recursive: true });
  }
});

test.each([
  ['a cluster', ['node', fixture('processes.js'), 'cluster'], 3],
  ['a child process', ['node', fixture('processes.js'), 'parentOfServer'], 2],
  ['npm', ['npm', 'exec', '--offline', '-c', `node ${fixture('servers.mjs')} plain`], 1],
])('counts each request once under %s', async (_name, args, processes) => {
  const app = run(args);
  const [url, dashboard] = [await app.url(), await app.dashboard()];
  for (let i = 0; i < 4; i++) await read(url);
  await hasCounted(dashboard, 'GET 200 = 4');
  const nodes = async () => JSON.parse((await read(`${dashboard}/api/nodes`)).text).nodes;
  await until(async () => (await nodes()).length >= processes);
  expect(await nodes()).toHaveLength(processes);
  expect(app.output.stderr).not.toContain('Warning');
});

test.each([
  [[], {}, ['GET = 1']],
  [['--no-breakdown'], { STATMAN_BREAKDOWN: 'true' }, []],
  [[], { STATMAN_BREAKDOWN: 'off' }, []],
])('has the breakdown on, unless told: %j %j', async (flags, env, expected) => {
  const args = [...flags, 'node', fixture('servers.mjs'), 'plain'];
  const app = run(args, { ...env, STATMAN_HTTP_IGNORE_PATHS: '/health' });
  const [url, dashboard] = [await app.url(), await app.dashboard()];
  for (const path of ['/health', '/']) await read(url + path);
  await hasCounted(dashboard, 'GET 200 = 1');
  expect(await scrape(dashboard, 'http_server_request_uncovered_seconds_count')).toEqual(expected);
});

test("the program's arguments, options, output and exit code are its own", async () => {
  const script = 'console.log(process.title, process.argv.slice(1).join()); process.exitCode = 3';
  const args = ['node', '-e', script, '--', '--help', '--port', '-v'];
  const { code, stdout } = await run(args, { NODE_OPTIONS: '--title=shop' }).ended;
  expect([code, stdout]).toEqual([3, 'shop --help,--port,-v\n']);
});

test.each([
  ['no handler', 'SIGTERM', { code: null, signal: 'SIGTERM' }],
  ['no handler', 'SIGINT', { code: null, signal: 'SIGINT' }],
  ['exits at once', 'SIGTERM', { code: 7, signal: null }],
] as const)(
  'passes a signal on and ends as the program does: %s, %s',
  async (way, signal, ending) => {
    const backEnd = await otlpBackEnd();
    const app = run(['--', 'node', fixture('signals.js'), way, signal], backEnd.env);
    await read(await app.url());
    app.child.kill(signal);
    expect(await app.ended).toMatchObject(ending);
    expect(backEnd.requests()).toBe(1);
  },
);

test.each([
  ['group', 'SIGTERM'],
  ['group', 'SIGINT'],
  ['group', 'SIGHUP'],
  ['command', 'SIGTERM'],
  ['command', 'SIGHUP'],
] as const)("a signal to the %s runs the program's handler once: %s", async (whom, signal) => {
  const app = run(['node', fixture('signals.js'), 'takes its time', signal]);
  await app.url();
  process.kill(whom === 'group' ? -app.child.pid! : app.child.pid!, signal);
  const { code, stdout } = await app.ended;
  expect([code, stdout.replace(/^port \d+\n/, '')]).toEqual([7, `${signal}\n`]);
});

test('SIGKILL to the group leaves no program behind', async () => {
  const app = run(['node', fixture('signals.js'), 'no handler']);
  const url = await app.url();
  process.kill(-app.child.pid!, 'SIGKILL');
  // Its output closes only when the program has gone too.
  expect((await app.ended).signal).toBe('SIGKILL');
  await expect(read(url)).rejects.toThrow(/ECONN/);
});

test('a mistake is told before anything runs', async () => {
  const taken = String((await listen()).port);
  const endings = await Promise.all(
    [[], ['--prot', '1', 'node'], ['no-such-program'], ['--port', taken, 'node', '-p', '1']].map(
      (args) => run(args).ended,
    ),
  );
  expect(endings.map(({ code, stdout, stderr }) => [code, stdout, stderr])).toEqual([
    [2, '', expect.stringContaining('name a program')],
    [2, '', expect.stringContaining('there is no option "--prot"')],
    [1, '', expect.stringContaining('cannot run "no-such-program": there is no such program')],
    [1, '', expect.stringContaining('the port is in use')],
  ]);
});
