import { execFileSync } from 'node:child_process';
import { copyFileSync, cpSync, existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { CONSUMER, CONSUMER_OUTPUT, temporaryFolder } from './support/consumer';
import { ROOT, runNode, runNodeForJson } from './support/run-node';

const folder = temporaryFolder();
const PACKAGES = readdirSync(join(ROOT, 'packages'));
const MINUTE = 60_000;

/** Without the variables of the npm that runs these tests, which name this checkout. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^npm_(config_local_prefix|package_|lifecycle_)/.test(name),
  ),
);
const run = (cwd: string, command: string, ...args: string[]) =>
  execFileSync(command, args, { cwd, env, encoding: 'utf8', stdio: 'pipe', timeout: 9 * MINUTE });
const tool = (name: string) => join(ROOT, 'node_modules/.bin', name);

function pack(source: string) {
  const output = run(
    source,
    'npm',
    'pack',
    '--json',
    '--ignore-scripts',
    '--pack-destination',
    folder,
  );
  const [{ filename, files }] = JSON.parse(output.slice(output.search(/^\[$/m)));
  return { tarball: join(folder, filename), files: files.map(({ path }) => path) };
}

/** A repository of the files as they are now, committed or not. */
function gitUrl() {
  const repository = join(folder, 'repository');
  const files = run(ROOT, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  for (const file of files.split('\0').filter((name) => name && existsSync(join(ROOT, name)))) {
    cpSync(join(ROOT, file), join(repository, file));
  }
  run(repository, 'git', 'init');
  run(repository, 'git', 'add', '.');
  run(
    repository,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@localhost',
    'commit',
    '-m',
    'Test',
  );
  return `git+${pathToFileURL(repository).href}`;
}

test.each([
  ['tarball', () => pack(ROOT).tarball],
  ['git', gitUrl],
])(
  'installed from %s, the SDK works from import and require, with types and its command',
  (name, source) => {
    const cwd = join(folder, name);
    mkdirSync(cwd);
    writeFileSync(join(cwd, 'package.json'), '{ "private": true }');
    run(cwd, 'npm', 'install', source());
    for (const file of ['orders.mts', 'orders.cts']) copyFileSync(CONSUMER, join(cwd, file));
    const types = ['--typeRoots', join(ROOT, 'node_modules/@types')];
    const flags = ['--strict', '--target', 'ES2022', '--module', 'node16', ...types];
    const compiler = require.resolve('typescript/bin/tsc');
    expect(runNode([compiler, ...flags, 'orders.mts', 'orders.cts'], { cwd })).toMatchObject({
      stdout: '',
    });
    expect(runNodeForJson(['orders.mjs'], { cwd })).toEqual(CONSUMER_OUTPUT);
    expect(runNodeForJson(['orders.cjs'], { cwd })).toEqual(CONSUMER_OUTPUT);
    expect(run(cwd, 'node_modules/.bin/statman', '--version')).toMatch(/\d+\.\d+\.\d+/);
  },
  10 * MINUTE,
);

test.each(['.', ...PACKAGES.map((name) => `packages/${name}`)])(
  '%s ships only what it needs, and passes publint and arethetypeswrong',
  (path) => {
    const { tarball, files } = pack(join(ROOT, path));
    const needed =
      /^(node_modules\/|bin\/|dist\/.*\.(js|js\.map|d\.ts)$|package\.json$|README\.md$|LICENSE$)/;
    expect(files.filter((file) => !needed.test(file))).toEqual([]);
    expect(files).toEqual(
      expect.arrayContaining(['README.md', 'LICENSE', expect.stringMatching(/^dist.*\.js\.map$/)]),
    );
    expect(run(ROOT, tool('publint'), 'run', tarball, '--strict', '--level', 'warning')).toContain(
      'All good',
    );
    expect(run(ROOT, tool('attw'), tarball, '--no-definitely-typed')).toContain(
      'No problems found',
    );
  },
  2 * MINUTE,
);
