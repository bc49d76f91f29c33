import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { tmpdir, userInfo } from 'node:os';
import { delimiter, join } from 'node:path';
import { httpSender, natsSender } from '@statman/aggregator';
import { makeCertificate } from '../../aggregator/test/servers';
import {
  afterTest,
  BIN,
  counter,
  gauge,
  get,
  report,
  serve,
  start,
  statman,
  timings,
  until,
} from './support';

function installed(program, debianPackage) {
  const folders = [...process.env.PATH!.split(delimiter), '/usr/sbin'];
  const path = folders.map((folder) => join(folder, program)).find((each) => existsSync(each));
  if (!path) throw new Error(`${program} is missing: apt-get install ${debianPackage}`);
  return path;
}

function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'statman-'));
  afterTest(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

test('munin-run runs the plugin', async () => {
  const { url, aggregator, stop } = await serve({ token: 'read' });
  aggregator.receive(
    report('a', [counter('hits', 3), gauge('depth', 9), timings('find', [2, 4, 6])]),
  );

  const folder = temporaryFolder();
  for (const name of ['plugins', 'conf', 'state']) mkdirSync(join(folder, name));
  const { username, gid } = userInfo();
  writeFileSync(
    join(folder, 'plugins', 'statman'),
    `#!/bin/sh\nexec ${process.execPath} ${BIN} munin "$@"\n`,
    { mode: 0o755 },
  );
  writeFileSync(
    join(folder, 'conf', 'statman'),
    `[statman]\nuser ${username}\ngroup ${gid}\nenv.STATMAN_URL ${url}\nenv.STATMAN_TOKEN read\n`,
  );
  writeFileSync(join(folder, 'node.conf'), '');
  const flags = [
    '--ignore-systemd-properties',
    '--config',
    join(folder, 'node.conf'),
    '--servicedir',
    join(folder, 'plugins'),
    '--sconfdir',
    join(folder, 'conf'),
  ];
  const muninRun = (...args) =>
    start(installed('munin-run', 'munin-node'), [...flags, 'statman', ...args], {
      MUNIN_PLUGSTATE: join(folder, 'state'),
    }).ended;

  const [config, values, autoconf] = [
    await muninRun('config'),
    await muninRun(),
    await muninRun('autoconf'),
  ];
  expect([config, values]).toMatchObject([{ code: 0 }, { code: 0 }]);
  expect(autoconf.stdout).toBe('yes\n');
  const fields = (text, suffix) =>
    text.match(new RegExp(`^multigraph \\S+|^\\w+(?=\\.${suffix} )`, 'gm'));
  expect(fields(values.stdout, 'value')).toEqual(fields(config.stdout, 'label'));
  expect(values.stdout).toMatch(/multigraph statman_depth_\w+\nvalue\.value 9\n/);
  expect(values.stdout).toContain('median.value 4\n');

  await stop();
  await serveWithAnotherToken(url);
  expect(await muninRun('autoconf')).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^no \(/),
  });
  expect((await muninRun()).code).not.toBe(0);
});

function serveWithAnotherToken(url) {
  return serve({ port: Number(new URL(url).port), token: 'another' });
}

test('serve reads from NATS, and has its window again after a restart', async () => {
  const nats = start(installed('nats-server', 'nats-server'), [
    '-js',
    '-a',
    '127.0.0.1',
    '-p',
    '-1',
    '-sd',
    temporaryFolder(),
  ]);
  await until(() => nats.output.stderr.includes('Server is ready'));
  const servers = /client connections on (\S+)/.exec(nats.output.stderr)![1]!;
  const sender = natsSender({ servers });
  afterTest(() => sender.stop());
  sender.receive(report('web-1', [counter('hits', 4)]));

  for (let run = 0; run < 2; run++) {
    const server = statman(['serve', '--port', '0', '--nats', servers]);
    const url = await server.printedUrl();
    await until(
      async () => (await get(`${url}/api/summary?key=hits`)).json.metrics[0]?.value === 4,
    );
    server.child.kill('SIGTERM');
    expect(await server.ended).toMatchObject({ code: 0, stderr: '' });
  }
});

test('in a terminal, top updates, sorts, outlasts a lost server, and restores the screen', async () => {
  const { url, aggregator, stop } = await serve();
  aggregator.receive(report('a', [timings('slow', [9]), timings('often', [1, 1, 1])]));
  const command = `${process.execPath} ${BIN} top ${url} --interval 100`;
  const terminal = start(installed('script', 'bsdutils'), ['-qec', command, '/dev/null'], {
    TERM: 'xterm',
  });
  const shows = (pattern) =>
    until(() => pattern.test(terminal.output.stdout.split('\x1b[H').at(-1)));

  await shows(/slow.*often/s);
  terminal.child.stdin.write('r');
  await shows(/often.*slow/s);
  aggregator.receive(report('a', [counter('fresh', 1)]));
  await shows(/fresh/);
  await stop();
  await serveWithAnotherToken(url);
  await shows(/OUT OF DATE.*fresh/s);
  terminal.child.stdin.write('q');
  const { code, stdout } = await terminal.ended;
  expect([code, stdout.endsWith('\x1b[?25h\x1b[?1049l')]).toEqual([0, true]);
});

test.each([
  ['a certificate in a file', (certFile) => `tls.ca=${certFile}`],
  ['no check of the certificate', () => 'tls.rejectUnauthorized=false'],
])('serve exports over TLS with %s', async (_name, optionFor) => {
  const { key, cert, certFile } = makeCertificate(afterTest);
  let posts = 0;
  const backEnd = createServer({ key, cert }, (request, response) => {
    posts++;
    request.resume().on('end', () => response.end());
  });
  afterTest(() => backEnd.close().closeAllConnections());
  await once(backEnd.listen(0, '127.0.0.1'), 'listening');
  const description = `otlp,url=https://127.0.0.1:${backEnd.address().port}/,${optionFor(certFile)}`;
  const server = statman(['serve', '--port', '0', '--export', description]);
  const sender = httpSender({ url: await server.printedUrl() });
  sender.receive(report('a', [counter('hits', 1)]));
  await sender.stop();
  server.child.kill('SIGTERM');
  expect(await server.ended).toMatchObject({ code: 0, stderr: '' });
  expect(posts).toBeGreaterThan(0);
});
