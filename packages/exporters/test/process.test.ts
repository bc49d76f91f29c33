import { execFile } from 'node:child_process';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { buildSync } from 'esbuild';
import { ROOT, runNodeForJson } from '../../../test/support/run-node';
import { amountsOf } from './support/otlp';
import { freePort, freeUdpPort, httpServer, lineServer, listen } from './support/servers';
import { startProgram, temporaryDirectory, udpServer } from './support/servers';

// The built package, in real processes. Their servers are here, so nothing may block.

const run = (args: string[], cwd = ROOT) =>
  promisify(execFile)(process.execPath, args, { cwd, timeout: 50_000, killSignal: 'SIGKILL' });

/** Records to one exporter of each kind, and then does `end`. */
const script = (
  ports: { http: number; tcp: number; udp: number },
  options: object,
  end: string,
) => `
  const { incr, Reporter } = require('@statman/core');
  const x = require('@statman/exporters');
  const options = ${JSON.stringify(options)};
  const url = 'http://127.0.0.1:${ports.http}/';
  const reporter = new Reporter({ timeout: 40_000 });
  reporter.subscribe(new x.OtlpExporter({ ...options, url: url + 'otlp' }));
  reporter.subscribe(new x.NewRelicExporter({ ...options, url, licenseKey: 'k' }));
  reporter.subscribe(new x.StatHatExporter({ ...options, url, ezKey: 'k' }));
  reporter.subscribe(new x.GraphiteExporter({ ...options, port: ${ports.tcp} }));
  reporter.subscribe(new x.StatsdExporter({ ...options, port: ${ports.udp} }));
  incr('orders', 7);
  ${end}`;

async function expectDelivery(end: string, start: (code: string) => Promise<{ stderr: string }>) {
  const [http, tcp, udp] = [await httpServer(), await lineServer(), await udpServer()];
  const ports = { http: http.port, tcp: tcp.port, udp: udp.port };
  expect((await start(script(ports, { flushTimeout: 30_000 }, end))).stderr).toBe('');
  expect(amountsOf(...http.requests.filter(({ url }) => url === '/otlp'))).toEqual({ orders: 7 });
  const bodies = http.requests.map(({ body }) => body).join();
  expect(bodies).toContain('"name":"orders","type":"count","value":7');
  expect(bodies).toContain('"stat":"orders","count":7');
  expect(tcp.take()).toEqual([expect.stringMatching(/^orders 7 /)]);
  expect(await udp.take()).toEqual(['orders:7|c']);
}

const FLUSH_AND_EXIT = 'reporter.flush().then(() => process.exit())';

test('record, flush and exit at once: every back end has the data', async () => {
  await expectDelivery(FLUSH_AND_EXIT, (code) => run(['-e', code]));
});

test('a script that just ends delivers, and exits by itself', async () => {
  await expectDelivery('', (code) => run(['-e', code]));
});

test('a single-file bundle works away from node_modules', async () => {
  await expectDelivery(FLUSH_AND_EXIT, (contents) => {
    const directory = temporaryDirectory();
    const outfile = join(directory, 'app.js');
    buildSync({ stdin: { contents, resolveDir: ROOT }, bundle: true, platform: 'node', outfile });
    return run([outfile], directory);
  });
});

test.each(['refuses', 'never answers'])('a back end that %s holds no process', async (kind) => {
  const port = await (kind === 'refuses'
    ? freePort()
    : listen(createServer({ allowHalfOpen: true })));
  const ports = { http: port, tcp: port, udp: await freeUdpPort() };
  // Were a socket or a retry to hold it, it would outlast the test.
  const options = { flushTimeout: 200, timeout: 600_000, maxAttempts: 1000 };
  const { stderr } = await run(['-e', script(ports, options, '')]);
  for (const name of ['otlp', 'new-relic', 'stathat', 'graphite']) {
    expect(stderr).toContain(`the ${name} exporter could not send some metrics`);
  }
});

test('nor does a Carbon that stalls in the TLS handshake, with or without stop', async () => {
  const port = await listen(createServer({ allowHalfOpen: true }));
  const code = `const { incr, Reporter } = require('@statman/core');
    const { GraphiteExporter } = require('@statman/exporters');
    const options = { port: ${port}, tls: true, flushTimeout: 200, timeout: 600_000 };
    const [reporter, exporter] = [new Reporter(), new GraphiteExporter(options)];
    reporter.subscribe(exporter);
    incr('orders');`;
  for (const end of ['', 'reporter.stop().then(() => exporter.stop())']) {
    expect((await run(['-e', code + end])).stderr).toContain('graphite exporter could not send');
  }
});

test('nor does one whose connections stall', async () => {
  const port = await freePort();
  // A blocked server with a full backlog leaves further connections unanswered.
  const server = `require('node:net').createServer().listen(${port}, '127.0.0.1', 1, () => {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60_000);
    process.exit();
  })`;
  await startProgram(process.execPath, ['-e', server], port);
  const ports = { http: port, tcp: port, udp: await freeUdpPort() };
  const options = { flushTimeout: 200, timeout: 600_000, maxAttempts: 1000 };
  const { stderr } = await run(['-e', script(ports, options, '')]);
  expect(stderr).toContain('the graphite exporter could not send some metrics');
});

test('importing loads nothing heavy, and a subpath loads no other exporter', () => {
  const load = (name: string) =>
    runNodeForJson([
      '-e',
      `require('@statman/core');
      const before = new Set(process.moduleLoadList);
      require('${name}');
      const files = Object.keys(require.cache).map((file) => file.split(require('node:path').sep));
      console.log(JSON.stringify({
        builtins: process.moduleLoadList.filter((name) => !before.has(name)),
        libraries: files.filter((parts) => parts.includes('node_modules')),
        folders: [...new Set(files.filter((p) => p.at(-3) === 'exporters' || p.at(-4) === 'exporters').map((p) => p.at(-2)))],
      }));`,
    ]);
  const { builtins, libraries } = load('@statman/exporters');
  expect(builtins.join()).not.toMatch(/zlib|tls|http|dgram|crypto/);
  expect(libraries).toEqual([]);
  for (const name of ['prometheus', 'otlp', 'graphite', 'statsd', 'stathat', 'munin']) {
    const { folders } = load(`@statman/exporters/${name}`);
    expect(folders.filter((folder) => !['shared', 'push'].includes(folder))).toEqual([name]);
  }
});

test('every export can be imported by name from ESM', () => {
  const { cjs, root, subpaths } = runNodeForJson([
    '--input-type=module',
    '-e',
    `import * as root from '@statman/exporters';
    const names = (module) => Object.keys(module).filter((name) => typeof module[name] === 'function');
    const paths = ['prometheus', 'otlp', 'graphite', 'statsd', 'new-relic', 'stathat', 'munin'];
    const modules = await Promise.all(paths.map((path) => import('@statman/exporters/' + path)));
    const subpaths = modules.flatMap(names).sort();
    console.log(JSON.stringify({ cjs: names(root.default).sort(), root: names(root), subpaths }));`,
  ]);
  expect(cjs).toHaveLength(13);
  expect([root, ['CustomExporter', ...subpaths]]).toEqual([cjs, cjs]);
});
