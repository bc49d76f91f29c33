import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { Aggregator, httpSender } from '@statman/aggregator';
import { version } from '../package.json';
import { afterTest, counter, get, listen, report, serve, statman, timings } from './support';

async function send(url, token, metrics) {
  const sender = httpSender({ url, token });
  sender.receive(report('web-1', metrics));
  await sender.stop();
}

test('--help and --version', async () => {
  const [all, one, printed] = await Promise.all(
    [['--help'], ['serve', '-h'], ['--version']].map((args) => statman(args).ended),
  );
  expect(all).toMatchObject({ code: 0, stdout: expect.stringMatching(/serve.*top.*munin/s) });
  expect(one).toMatchObject({ code: 0, stdout: expect.stringContaining('STATMAN_PUSH_TOKEN') });
  expect(printed).toMatchObject({ code: 0, stdout: `${version}\n` });
});

test.each([
  ['', {}, 'Usage: statman'],
  ['sreve', {}, 'no command "sreve"'],
  ['serve --prot 1', {}, 'no option "--prot"'],
  ['serve --token --port=0', {}, '--token needs a value'],
  ['serve', { STATMAN_PORT: 'http' }, 'STATMAN_PORT must be a whole number'],
  ['serve --port 0 --host 0.0.0.0', {}, 'set STATMAN_TOKEN'],
  ['serve --port 0 --export graphite,prefix=secret!', {}, 'prefix must be'],
  ['serve --port 0 --export otlp,tls.key=secret', {}, 'tls.key in --export must name a file'],
  ['serve --token secret --push-token secret', {}, '--token and --push-token must differ'],
  ['top http://user:secret@127.0.0.1', {}, 'no user or password'],
  ['serve', { STATMAN_HOST: 'user:secret@host' }, 'STATMAN_HOST must be'],
  ['serve', { STATMAN_TOKEN: 'a secret' }, 'STATMAN_TOKEN must be'],
  ['serve', { STATMAN_PUSH_TOKEN: 'a secret' }, 'STATMAN_PUSH_TOKEN must be'],
  [
    'serve',
    { STATMAN_TOKEN: 'a', STATMAN_PUSH_TOKEN: 'a' },
    'STATMAN_TOKEN and STATMAN_PUSH_TOKEN',
  ],
  ['serve', { STATMAN_ALLOWED_HOSTS: 'a.example,*' }, 'each of STATMAN_ALLOWED_HOSTS must be'],
  ['serve', { STATMAN_NATS_URL: 'http://secret' }, 'STATMAN_NATS_URL must be'],
  ['serve --nats 127.0.0.1:1', { STATMAN_NATS_STREAM: 'a.b' }, 'STATMAN_NATS_STREAM cannot be'],
  ['serve --nats 127.0.0.1:1', { STATMAN_NATS_SUBJECT: '>' }, 'STATMAN_NATS_SUBJECT cannot be'],
  ['serve', { STATMAN_EXPORT: 'graphite,port=0' }, '(from STATMAN_EXPORT)'],
  ['serve --host 0.0.0.0', { STATMAN_ALLOW_UNAUTHENTICATED: 'sure' }, 'UNAUTHENTICATED is ignored'],
  ['top --json=maybe', {}, '--json must be 1, true, yes or on'],
  ['top', { STATMAN_URL: 'secret' }, 'STATMAN_URL must be'],
  ['munin', { STATMAN_MUNIN_NAME: '!' }, '(from STATMAN_MUNIN_NAME)'],
  ['munin suggest', {}, 'config, autoconf or none'],
])('"statman %s" is wrong usage', async (line, env, message) => {
  const { code, stdout, stderr } = await statman(line.split(' ').filter(Boolean), env).ended;
  expect({ code, stdout, stderr }).toEqual({
    code: 2,
    stdout: '',
    stderr: expect.stringContaining(message),
  });
  expect(stderr).not.toContain('secret');
});

describe('serve', () => {
  test('with no set-up it takes reports from its own machine, and under no other name', async () => {
    const url = await statman(['serve', '--port', '0']).printedUrl();
    await send(url, undefined, [counter('hits', 2)]);
    expect((await get(`${url}/metrics`)).text).toContain('hits_total 2\n');
    const options = { method: 'POST', headers: { host: 'other.example' } };
    expect((await get(`${url}/api/reports`, options)).status).toBe(403);
  });

  test('with only a read token it takes none', async () => {
    const server = statman(['serve', '--port', '0'], { STATMAN_TOKEN: 'read' });
    const options = { method: 'POST', headers: { authorization: 'Bearer read' } };
    expect((await get(`${await server.printedUrl()}/api/reports`, options)).status).toBe(404);
    server.child.kill('SIGINT');
    expect(await server.ended).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('nothing can report'),
    });
  });

  test('on SIGTERM it forwards what it has, and ends well', async () => {
    let lines = '';
    const carbon = createServer((socket) => socket.on('data', (data) => (lines += data)));
    await once(carbon.listen(0, '127.0.0.1'), 'listening');
    afterTest(() => carbon.close());
    const { port } = carbon.address() as AddressInfo;
    const server = statman(['serve'], {
      STATMAN_PORT: '0',
      STATMAN_PUSH_TOKEN: 'push',
      STATMAN_EXPORT: `graphite,host=127.0.0.1,port=${port},prefix=shop,tags=true,labels.env=test`,
    });
    await send(await server.printedUrl(), 'push', [counter('hits', 7)]);
    server.child.kill('SIGTERM');
    expect(await server.ended).toMatchObject({ code: 0, stderr: '' });
    expect(lines).toMatch(/^shop\.hits\S*;env=test 7 \d+$/m);
  });

  test('a boolean variable may be in capitals', async () => {
    const env = { STATMAN_ALLOW_UNAUTHENTICATED: 'TRUE' };
    const url = await statman(['serve', '--port', '0'], env).printedUrl();
    expect((await get(url, { headers: { 'x-forwarded-for': '192.0.2.1' } })).status).toBe(200);
  });

  test.each(['localhost', '::1', '::ffff:127.0.0.1'])(
    'what it prints on %s is taken back',
    async (host) => {
      const first = statman(['serve', '--port', '0', '--host', host]);
      const url = await first.printedUrl();
      const address = url.slice('http://'.length);
      const reads = await Promise.all([url, address].map((given) => statman(['top', given]).ended));
      expect(reads).toMatchObject([{ code: 0 }, { code: 0 }]);
      first.child.kill('SIGTERM');
      await first.ended;
      expect(await statman(['serve', '--host', url, '--allowed-hosts', url]).printedUrl()).toBe(
        url,
      );
      const bare = ['serve', '--port', '0', '--host', address.replace(/:\d+$/, '')];
      expect(await statman(bare).printedUrl()).toContain(address.replace(/\d+$/, ''));
    },
  );

  test('odd values that the first release took still run', async () => {
    const url = await statman([
      'serve',
      '--port',
      '0',
      '--allowed-hosts',
      'a+b:99999',
    ]).printedUrl();
    const munin = ['munin', '--category', 'Not Used', '--url', url.replace('//', '')];
    expect(await statman(munin).ended).toMatchObject({ code: 0, stderr: '' });
  });

  test('a port in use is a failure', async () => {
    const { port } = new URL((await serve()).url);
    expect(await statman(['serve'], { STATMAN_PORT: port }).ended).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/in use.*STATMAN_PORT/),
    });
  });
});

describe('top', () => {
  test('when piped it prints a plain table or JSON once, with no escape sequence', async () => {
    const { url, aggregator } = await serve({ token: 'read' });
    const key = 'odd\x1b[2J\x9bkey';
    aggregator.receive(report('a', [timings('Orders.find.runtime', [0.004]), counter(key, 1)]));
    const env = { STATMAN_URL: url, STATMAN_TOKEN: 'read' };
    const [plain, json] = await Promise.all([
      statman(['top'], env).ended,
      statman(['top', '--json', '--prefix', 'odd'], env).ended,
    ]);
    expect(plain).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^Orders\.find +1\/s .* 4 ms/m),
    });
    expect(plain.stdout).toContain('odd\\u001b[2J\\u009bkey');
    expect(JSON.parse(json.stdout).metrics).toMatchObject([{ key, value: 1 }]);
    expect((plain.stdout + json.stdout).replaceAll('\n', '')).not.toMatch(/\p{Cc}/u);
  });

  test('suggests --all only if that would show more', async () => {
    const { url, aggregator } = await serve();
    expect((await statman(['top', url]).ended).stdout).toMatch(/Nothing to show\.\n$/);
    aggregator.receive(report('a', [counter('process.cpu.time', 1)]));
    expect((await statman(['top', url]).ended).stdout).toContain('--all adds');
  });

  test('says why it cannot read', async () => {
    const guarded = await serve({ token: 'read' });
    const other = await listen((_request, response) => response.end('hello'));
    const broken = await listen((request) => request.socket.destroy());
    const results = await Promise.all(
      [guarded, other, broken].map(({ url }) => statman(['top', url]).ended),
    );
    expect(results).toMatchObject(
      ['set STATMAN_TOKEN', 'not as a statman dashboard', 'cannot reach'].map((text) => ({
        code: 1,
        stderr: expect.stringContaining(text),
      })),
    );
  });
});

test('munin gives values with the config where Munin allows, and nothing to an old Munin', async () => {
  const { url, aggregator } = await serve();
  aggregator.receive(report('a', [counter('hits', 3)]));
  const env = { STATMAN_URL: url, MUNIN_LIBDIR: '/usr/share/munin' };
  const [old, dirty] = await Promise.all([
    statman(['munin', 'config'], env).ended,
    statman(['munin', 'config'], { ...env, MUNIN_CAP_MULTIGRAPH: '1', MUNIN_CAP_DIRTYCONFIG: '1' })
      .ended,
  ]);
  expect(old).toMatchObject({ code: 0, stdout: '' });
  expect(dirty.stdout).toMatch(/graph_title hits\n.*value\.value 3\n/s);
});

test('munin makes do with a server that keeps less than its period, unless told the window', async () => {
  const { url, aggregator } = await serve({}, new Aggregator({ maxWindow: 120 }));
  aggregator.receive(report('a', [counter('hits', 3)]));
  const [usual, told] = await Promise.all(
    [[], ['--window', '300']].map((flags) => statman(['munin', '--url', url, ...flags]).ended),
  );
  expect(usual).toMatchObject({ code: 0, stdout: expect.stringContaining('value.value 3') });
  expect(told).toMatchObject({ code: 1, stderr: expect.stringContaining('from 1 to 120') });
});
