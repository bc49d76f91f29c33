import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { cleanUps } from '../packages/aggregator/test/processes';
import { startNats, temporaryFolder } from '../packages/aggregator/test/servers';
import { install } from '../scripts/install';
import { DEPLOYMENTS, program } from './support/deployments';
import { freePort, launch, otlpBackEnd, scrape, startServe, until } from './support/programs';
import { startPrometheus } from './support/prometheus';
import { ROOT } from './support/run-node';

const later = cleanUps();

async function count(app: ReturnType<typeof program>, amount: number) {
  app.child.stdin.write(`${amount}\n`);
  await app.printed(new RegExp(`^counted (${amount})\\n`, 'm'));
}

async function restart(serve: Awaited<ReturnType<typeof startServe>>, flags: string[] = []) {
  serve.child.kill('SIGTERM');
  await serve.ended;
  return startServe(['--port', new URL(serve.url).port, ...flags]);
}

test('a new serve learns of a counter at 0, so its first failures are an increase', async () => {
  const [prometheus, old] = await Promise.all([startPrometheus(later, ['serve']), startServe()]);
  const app = program('idle', { STATMAN_URL: old.url });
  await count(app, 0);
  const { url } = await restart(old);
  prometheus.scrape('serve', () => url);
  await until(async () => (await prometheus.value('failures_total')) === 0);
  await count(app, 5);
  await until(async () => (await prometheus.value('failures_total')) === 5);
  expect(await prometheus.increase('failures_total')).toBeCloseTo(5, 1);
});

test('a new serve soon learns of all 5,000 idle series of a node', async () => {
  const old = await startServe();
  await count(program('idle', { STATMAN_URL: old.url, SERIES: 5000 }), 0);
  const { url } = await restart(old);
  const known = async () => (await scrape(url, 'failures_total')).length;
  await until(async () => (await known()) === 5000 || sleep(1000), 30_000);
  expect(await known()).toBe(5000);
});

test('what a restarted serve replays from the broker is no increase', async () => {
  const [prometheus, nats] = await Promise.all([
    startPrometheus(later, ['serve']),
    startNats(later),
  ]);
  const flags = ['--nats', nats.servers, '--max-window', '20'];
  const old = await startServe(['--port', '0', ...flags]);
  const app = program('idle', { STATMAN_NATS_URL: nats.servers });
  await count(app, 3000);
  await until(async () => String(await scrape(old.url, 'failures_total')) === '0 = 3000');
  prometheus.scrape('serve', () => old.url);
  await until(async () => (await prometheus.value('failures_total')) === 3000);
  await count(app, 100);
  await until(async () => (await prometheus.value('failures_total')) === 3100);
  await restart(old, flags);
  await count(app, 800);
  await until(async () => (await prometheus.value('failures_total')) === 800);
  expect((await prometheus.increase('failures_total')) / 900).toBeCloseTo(1, 2);
});

test('a serve that starts before the broker exports all that is published after it', async () => {
  const nats = await startNats(later);
  await nats.stop();
  let exported = 0;
  const { env } = await otlpBackEnd(({ name, amount }) => {
    if (name === 'failures') exported += amount;
  });
  const serve = await startServe(['--port', '0', '--nats', nats.servers, '--export', 'otlp'], env);
  // As in a long pause between its attempts to connect.
  serve.child.kill('SIGSTOP');
  await nats.start();
  const app = program('idle', { STATMAN_NATS_URL: nats.servers });
  await count(app, 100);
  serve.child.kill('SIGCONT');
  await count(app, 1);
  await until(async () => String(await scrape(serve.url, 'failures_total')) === '0 = 101');
  serve.child.kill('SIGTERM');
  await serve.ended;
  expect(exported).toBe(101);
});

test('workers push as quietly and stop as quickly when their primary does not run statman', async () => {
  const { url } = await startServe();
  const { code, stdout, stderr } = await program('workersOnly', { STATMAN_URL: url, LIFE: 25_000 })
    .ended;
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(stdout).toMatch(/^(stopped in \d+ ms\n){2}$/);
  // A flush that waited for the primary would take 2.5 s.
  expect(Math.max(...stdout.match(/\d+/g)!.map(Number))).toBeLessThan(2400);
  expect(await scrape(url, 'hits_total')).toEqual([' = 220']);
  expect(await scrape(url, 'statman_reports_dropped_total')).toEqual([]);
});

test('a step of the wall clock leaves a rate alone', async () => {
  const runs = [1900, -1900, 3_600_000].map((STEP) => program('clockStep', { STEP }).ended);
  for (const { stdout } of await Promise.all(runs)) expect(Number(stdout)).toBeCloseTo(100, -1);
});

describe('under PM2', () => {
  const fixture = join(ROOT, 'test/fixtures/pm2');
  beforeAll(() => install(fixture, '--ignore-scripts'), 300_000);

  const launchPm2 = (args: string[], env) =>
    launch([join(fixture, 'node_modules/.bin/pm2-runtime'), ...args], {
      PM2_HOME: temporaryFolder(later),
      // These keep it from asking its makers' servers for a newer version.
      PM2_DISABLE_VERSION_CHECK: 'true',
      PM2_DISCRETE_MODE: 'true',
      ...env,
    });

  test("a worker's scrape warns and names the fix, which gives the total", async () => {
    const [serve, port] = await Promise.all([startServe(), freePort()]);
    const pm2 = launchPm2(['-i', '2', DEPLOYMENTS], {
      PROGRAM: 'pm2',
      PORT: port,
      STATMAN_URL: serve.url,
    });
    await pm2.printed(/listening[^]*(listening)/);
    await until(async () => String(await scrape(serve.url, 'hits_total')) === ' = 21');
    expect(pm2.output.stdout + pm2.output.stderr).not.toContain('STATMAN_');
    await scrape(`http://127.0.0.1:${port}`, 'hits_total');
    const warning = await pm2.printed(/\[STATMAN_SCRAPE_PARTIAL\] (.*)\n/);
    expect(warning).toMatch(/run "statman serve", set STATMAN_URL/);
  });

  test("register reads each application's own variables, and holds signals only to send", async () => {
    const serve = await startServe();
    const app = {
      script: join(fixture, 'signals.js'),
      exec_mode: 'cluster',
      node_args: ['--require', join(ROOT, 'dist/register.js')],
    };
    const env = { STATMAN_URL: serve.url, STATMAN_SERVICE: 'shop' };
    const apps = [
      { ...app, name: 'silent' },
      { ...app, name: 'sending', instances: 2, env },
      // Core reads this one as it loads, here through the SDK's main entry.
      {
        ...app,
        name: 'off',
        node_args: ['--require', join(ROOT, 'dist/index.js')],
        env: { STATMAN_DISABLED: 'true' },
      },
    ];
    const file = join(temporaryFolder(later), 'apps.json');
    writeFileSync(file, JSON.stringify({ apps }));
    const pm2 = launchPm2([file], {});
    await until(async () => String(await scrape(serve.url, 'hits_total')) === 'shop = 2');
    const listenersOf = (name) => pm2.printed(new RegExp(`${name} has (\\d+)`));
    expect([await listenersOf('silent'), await listenersOf('sending')]).toEqual(['0', '1']);
    const hitsOf = (name) => pm2.printed(new RegExp(`${name} has \\d+ and counted (\\d+)`));
    expect([await hitsOf('silent'), await hitsOf('off')]).toEqual(['1', '0']);
    expect(pm2.output.stdout + pm2.output.stderr).not.toContain('STATMAN_');
  });

  test('PM2 inherits the flag, and leaves the port to the application', async () => {
    const port = await freePort();
    const pm2 = launchPm2([join(fixture, 'signals.js')], {
      NODE_OPTIONS: `--require ${join(ROOT, 'dist/register.js')}`,
      STATMAN_PROMETHEUS_PORT: port,
    });
    await pm2.printed(/signals has (\d+)/);
    const hits = () => scrape(`http://127.0.0.1:${port}`, 'hits_total').catch(() => []);
    await until(async () => String(await hits()) === ' = 1');
    expect(pm2.output.stdout + pm2.output.stderr).not.toContain('STATMAN_');
  });
});
