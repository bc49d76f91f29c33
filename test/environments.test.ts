import { spawnSync } from 'node:child_process';
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { CONSUMER, CONSUMER_OUTPUT, temporaryFolder } from './support/consumer';
import { ROOT, runNode, runNodeForJson } from './support/run-node';

const folder = temporaryFolder();
const PACKAGES = readdirSync(join(ROOT, 'packages')).map((name) => `@statman/${name}`);

/** Uses most of the SDK, without `fetch`, which needs WebAssembly and much address space. */
const SERVICE = `const sdk = require('@statman/sdk');
  const warnings = [];
  process.on('warning', ({ code }) => warnings.push(code));
  sdk.start({ dashboard: { port: 0 } }).then(async (statman) => {
    sdk.instrument('job', () => {})();
    sdk.counter('hits', { labels: ['a'] }).with({ a: 1 }).inc();
    await statman.flush();
    require('node:http').get(statman.url + '/api/keys', async (response) => {
      const keys = await require('node:stream/consumers').text(response);
      console.log(JSON.stringify({ recorded: keys.includes('job') && keys.includes('hits'), warnings }));
    });
  });`;

test('every package gives the same exports to import and require, and the SDK gives them all', () => {
  const code = `import { createRequire } from 'node:module';
    const require = createRequire(process.cwd() + '/');
    const sdk = await import('@statman/sdk');
    const differing = [];
    let count = 0;
    for (const name of ${JSON.stringify(PACKAGES)}) {
      const imported = await import(name);
      for (const [key, value] of Object.entries(require(name))) {
        count++;
        if (imported[key] !== value || sdk[key] !== value) differing.push(name + ' ' + key);
      }
    }
    console.log(JSON.stringify({ differing, unaccounted: Object.keys(require('@statman/sdk')).length - count }));`;
  // The one that is the SDK's own is start.
  expect(runNodeForJson(['--input-type=module', '-e', code])).toEqual({
    differing: [],
    unaccounted: 1,
  });
});

test.each(['--jitless', '--disallow-code-generation-from-strings'])('under %s', (flag) => {
  expect(runNodeForJson([flag, '-e', SERVICE])).toEqual({ recorded: true, warnings: [] });
});

test('under an address-space limit that has no room for the table, it takes a smaller one', () => {
  const command = ['-c', 'ulimit -v 2500000 && exec "$@"', 'sh', process.execPath, '-e', SERVICE];
  const env = { ...process.env, STATMAN_MEMORY_MB: '2000', MALLOC_ARENA_MAX: '2' };
  const { stdout, status } = spawnSync('sh', command, {
    cwd: ROOT,
    env,
    encoding: 'utf8',
    timeout: 50_000,
  });
  expect([status, JSON.parse(stdout)]).toEqual([
    0,
    { recorded: true, warnings: ['STATMAN_MEMORY'] },
  ]);
});

test.each(['cjs', 'esm'] as const)('as a single %s file from esbuild', (format) => {
  const outfile = join(folder, format === 'cjs' ? 'bundle.cjs' : 'bundle.mjs');
  // What esbuild asks of any ES module that bundles CommonJS code for Node.
  const js =
    "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";
  const { warnings } = buildSync({
    entryPoints: [CONSUMER],
    bundle: true,
    platform: 'node',
    target: 'node20',
    format,
    banner: format === 'esm' ? { js } : {},
    outfile,
  });
  expect(warnings).toEqual([]);
  expect(runNodeForJson([outfile], { cwd: folder })).toEqual(CONSUMER_OUTPUT);
});

describe("in a user's test runner, each file has its own table and nothing stays open", () => {
  const cwd = join(ROOT, 'test/fixtures/runner');

  test('Jest with --detectOpenHandles', () => {
    const config = JSON.stringify({ testMatch: ['**/*.spec.js'], transform: {} });
    const args = [
      require.resolve('jest/bin/jest'),
      '--config',
      config,
      '--detectOpenHandles',
      '--json',
    ];
    expect(runNodeForJson(args, { cwd })).toMatchObject({
      numPassedTests: 2,
      success: true,
      openHandles: [],
    });
  });

  test('Jest with --detectLeaks, for a file that only imports and records', () => {
    const config = JSON.stringify({ testMatch: ['**/*.leak.js'], transform: {} });
    const args = [require.resolve('jest/bin/jest'), '--config', config, '--detectLeaks', '--json'];
    expect(runNodeForJson(args, { cwd })).toMatchObject({ numPassedTests: 1, success: true });
  });

  test.each(['forks', 'threads'])('Vitest with --pool=%s', (pool) => {
    const args = [
      join(ROOT, 'node_modules/vitest/vitest.mjs'),
      'run',
      '--globals',
      `--pool=${pool}`,
    ];
    const report = runNodeForJson([...args, '--reporter=json', '--root=.', '--no-cache'], { cwd });
    expect(report).toMatchObject({ numPassedTests: 2, success: true });
  });
});

describe('two installed copies of core', () => {
  function withCopy(name: string, edit = (code: string) => code) {
    const copy = join(folder, name);
    cpSync(join(ROOT, 'packages/core/dist'), copy, { recursive: true });
    writeFileSync(join(copy, 'core.js'), edit(readFileSync(join(copy, 'core.js'), 'utf8')));
    const code = `const copies = [require('@statman/core'), require(${JSON.stringify(copy)})];
      copies.forEach((core, i) => core.counter('hits', { labels: ['a'] }).with({ a: 1 }).inc(10 ** i));
      console.log(JSON.stringify(copies.map((core) => core.snapshot().map(({ value }) => value))));`;
    const { stdout, stderr } = runNode(['-e', code]);
    return { values: JSON.parse(stdout), stderr };
  }

  test('of one layout share their series', () => {
    expect(withCopy('same')).toEqual({ values: [[11], [11]], stderr: '' });
  });

  test('of different layouts keep apart, and say so', () => {
    const nextLayout = (code: string) =>
      code.replace(/(?<=statman\.table\.|states\.[gs]et\()\d+/g, '999');
    expect(withCopy('other', nextLayout)).toEqual({
      values: [[1], [10]],
      stderr: expect.stringContaining('different table layouts'),
    });
  });
});
