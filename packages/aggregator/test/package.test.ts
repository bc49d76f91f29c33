import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { ROOT, runNodeForJson } from '../../../test/support/run-node';
import { natsSender } from '../src';
import { cleanUps } from './processes';
import { temporaryFolder } from './servers';

const later = cleanUps();
const DIST = join(__dirname, '../dist');

test('without the NATS clients, a bundle builds and runs, and NATS says what to install', () => {
  const folder = temporaryFolder(later);
  for (const name of ['core', 'delivery', 'aggregator']) {
    for (const part of ['package.json', 'dist']) {
      const copy = join(folder, 'node_modules/@statman', name, part);
      cpSync(join(ROOT, 'packages', name, part), copy, { recursive: true });
    }
  }
  const contents = `
    const { Aggregator, natsSender } = require('@statman/aggregator');
    try { natsSender({ servers: '127.0.0.1:1' }); } catch ({ message }) {
      console.log(JSON.stringify([new Aggregator().keys(), message]));
    }`;
  const outfile = join(folder, 'bundle.js');
  buildSync({ stdin: { contents, resolveDir: folder }, bundle: true, platform: 'node', outfile });
  expect(runNodeForJson([outfile], { cwd: folder })).toEqual([
    [],
    expect.stringContaining('npm install @nats-io/transport-node @nats-io/jetstream'),
  ]);
});

test('no declaration file needs the NATS clients', () => {
  const files = readdirSync(DIST, { recursive: true, encoding: 'utf8' });
  const declarations = files.filter((file) => file.endsWith('.d.ts'));
  expect(declarations).toContain('index.d.ts');
  for (const file of declarations) {
    expect(readFileSync(join(DIST, file), 'utf8')).not.toMatch(/['"]@nats-io/);
  }
});

test('importing loads no transport module', () => {
  const script = `
    const before = new Set(process.moduleLoadList);
    require('@statman/aggregator');
    const added = process.moduleLoadList.filter((name) => !before.has(name));
    console.log(JSON.stringify([...added, ...Object.keys(require.cache)]));`;
  const loaded: string[] = runNodeForJson(['-e', script]);
  expect(loaded.filter((name) => /@nats-io| (https?|tls|zlib|cluster)$/.test(name))).toEqual([]);
});

test.each([
  [{ servers: 'https://user:hunter2@127.0.0.1' }, /servers must be URLs/],
  [{ servers: [] }, /servers must be URLs/],
  [{ servers: '127.0.0.1', stream: 'a.b' }, /stream cannot be "a.b"/],
  [{ servers: '127.0.0.1', subject: 'a.>' }, /without a wildcard/],
])('bad NATS options are refused at once: %#', (options, message) => {
  expect(() => natsSender(options)).toThrow(message);
  expect(() => natsSender(options)).not.toThrow(/hunter2/);
});
