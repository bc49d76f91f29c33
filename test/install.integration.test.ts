import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { install } from '../scripts/install';
import { CONSUMER, CONSUMER_OUTPUT, temporaryFolder } from './support/consumer';
import { expectInstalledLinksToWork } from './support/links';
import { pack, run, TSC_FLAGS } from './support/packaging';
import { ROOT } from './support/run-node';
import { commandOf, useRuntimes } from './support/runtimes';

const folder = temporaryFolder();
const MINUTE = 60_000;
const MANAGERS = join(ROOT, 'test/fixtures/package-managers');
const { exports: ENTRIES } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const EVERY_IMPORT = Object.keys(ENTRIES)
  .filter((path) => !/json|opentelemetry/.test(path)) // OpenTelemetry's needs a peer of its own.
  .map((path, i) => `import * as e${i} from '@statman/sdk${path.slice(1)}';`)
  .join('\n');

const tool = (name: string) => join(ROOT, 'node_modules/.bin', name);
const manager = (path: string) => join(MANAGERS, 'node_modules', path);
const PNPM = manager('.bin/pnpm');
const YARN_4 = ['node', manager('@yarnpkg/cli-dist/bin/yarn.js')];

let tarball: string;
/** Each manager asks npm's registry, reports to nobody, and has a cache that knows no older tarball. */
let variables: Record<string, string>;

useRuntimes();
beforeAll(() => {
  install(MANAGERS);
  tarball = pack(ROOT, folder).tarball;
  const registry = run(folder, ['npm', 'config', 'get', 'registry']).trim();
  variables = {
    npm_config_registry: registry,
    pnpm_config_registry: registry,
    pnpm_config_store_dir: join(folder, 'pnpm-store'),
    pnpm_config_update_notifier: 'false',
    YARN_NPM_REGISTRY_SERVER: registry,
    YARN_ENABLE_TELEMETRY: '0',
    YARN_ENABLE_IMMUTABLE_INSTALLS: '0',
    YARN_CACHE_FOLDER: join(folder, 'yarn-cache'),
    YARN_GLOBAL_FOLDER: join(folder, 'yarn-global'),
    BUN_INSTALL_CACHE_DIR: join(folder, 'bun-cache'),
    DO_NOT_TRACK: '1',
  };
}, 5 * MINUTE);

function project(name: string, files: Record<string, string> = {}) {
  const cwd = join(folder, name.replace(/\W/g, '-'));
  mkdirSync(cwd);
  for (const [file, text] of Object.entries({ 'package.json': '{ "private": true }', ...files })) {
    writeFileSync(join(cwd, file), text);
  }
  return cwd;
}

/** Compiles a user's program against every entry's types, runs it both ways, and runs the command. */
function expectToWork(cwd: string, launcher: string[] = []) {
  const start = (...command: string[]) => run(cwd, [...launcher, ...command], variables);
  for (const file of ['orders.mts', 'orders.cts']) cpSync(CONSUMER, join(cwd, file));
  writeFileSync(join(cwd, 'entries.mts'), EVERY_IMPORT);
  const compiler = launcher.length > 0 ? 'tsc' : tool('tsc');
  start(compiler, ...TSC_FLAGS, 'orders.mts', 'orders.cts', 'entries.mts');
  expect(JSON.parse(start('node', 'orders.mjs'))).toEqual(CONSUMER_OUTPUT);
  expect(JSON.parse(start('node', 'orders.cjs'))).toEqual(CONSUMER_OUTPUT);
  const command = launcher.length > 0 ? 'statman' : 'node_modules/.bin/statman';
  expect(start(command, '--version')).toMatch(/^\d+\.\d+\.\d+/);
}

describe('the tarball', () => {
  test('names no package of ours', () => {
    const manifest = JSON.parse(run(folder, ['tar', '-xzOf', tarball, 'package/package.json']));
    const lists = Object.entries(manifest).filter(([field]) => /dependencies/i.test(field));
    expect(JSON.stringify(lists)).toContain('reflect-metadata');
    expect(JSON.stringify(lists)).not.toContain('statman');
  });

  test.each([
    ['npm', () => ['npm', 'install']],
    ['pnpm', () => [PNPM, 'add']],
    [
      'Yarn 1',
      () => [
        'node',
        manager('yarn/bin/yarn.js'),
        'add',
        '--registry',
        variables.npm_config_registry!,
      ],
    ],
    ['Bun', () => [commandOf('bun', []).command, 'add']],
  ])(
    'installs with %s',
    (name, add) => {
      const cwd = project(name, { '.yarnrc': 'disable-self-update-check true\n' });
      run(cwd, [...add(), tarball], variables);
      expectInstalledLinksToWork(cwd, '@statman/sdk');
      expectToWork(cwd);
    },
    5 * MINUTE,
  );

  // The other tests have the types of Node 20, but `npm install @types/node` gives the newest.
  test(
    "compiles by the README's command with the types of Node 26",
    () => {
      const cwd = project('types', { 'main.mts': EVERY_IMPORT });
      run(cwd, ['npm', 'install', tarball, '@types/node@26'], variables);
      const flags = '--target es2022 --module nodenext --types node'.split(' ');
      expect(run(cwd, [tool('tsc'), 'main.mts', ...flags])).toBe('');
    },
    5 * MINUTE,
  );

  test(
    "installs with Yarn 4, under Plug'n'Play",
    () => {
      const cwd = project('Yarn 4', { 'package.json': '{ "type": "module" }', 'yarn.lock': '' });
      const { version } = jest.requireActual('typescript/package.json');
      run(cwd, [...YARN_4, 'add', tarball, `typescript@${version}`], variables);
      expect(existsSync(join(cwd, '.pnp.cjs'))).toBe(true);
      expectToWork(cwd, YARN_4);
      const measured = [
        'statman',
        'run',
        '--port',
        '0',
        'node',
        '-p',
        'Object.keys(require.cache)',
      ];
      expect(run(cwd, [...YARN_4, ...measured], variables)).toContain('dist/register.js');
    },
    5 * MINUTE,
  );
});

describe('a git URL', () => {
  let url: string;

  // A repository of the files as they are now, committed or not.
  beforeAll(() => {
    const repository = join(folder, 'repository');
    const files = run(ROOT, [
      'git',
      'ls-files',
      '-z',
      '--cached',
      '--others',
      '--exclude-standard',
    ]);
    for (const file of files.split('\0').filter((name) => name && existsSync(join(ROOT, name)))) {
      cpSync(join(ROOT, file), join(repository, file));
    }
    const author = ['-c', 'user.name=test', '-c', 'user.email=test@localhost'];
    run(repository, ['git', 'init']);
    run(repository, ['git', 'add', '.']);
    run(repository, ['git', ...author, 'commit', '-m', 'Test']);
    url = `git+${pathToFileURL(repository).href}`;
  });

  test(
    'installs with npm',
    () => {
      const cwd = project('npm from git');
      run(cwd, ['npm', 'install', url], variables);
      expectToWork(cwd);
    },
    10 * MINUTE,
  );

  test(
    'installs with pnpm, once it may build the package',
    () => {
      const cwd = project('pnpm from git', {
        'pnpm-workspace.yaml': `allowBuilds:\n  '@statman/sdk@${url}': true\n`,
      });
      run(cwd, [PNPM, 'add', url], variables);
      expectToWork(cwd);
    },
    10 * MINUTE,
  );
});

test.each(['.', ...readdirSync(join(ROOT, 'packages')).map((name) => `packages/${name}`)])(
  '%s ships only what it needs, and passes publint and arethetypeswrong',
  (path) => {
    const { tarball, files } = pack(join(ROOT, path), folder);
    const needed =
      /^(bin\/|grafana\/|docs\/|examples\/\w+\/(README\.md|(?!test\/|dist\/|node_modules\/)\w.*\.tsx?)$|dist\/[^.].*\.([cm]?js|m?js\.map|d\.ts)$|package\.json$|README\.md$|LICENSE$)/;
    expect(files.filter((file) => !needed.test(file))).toEqual([]);
    expect(files).toEqual(
      expect.arrayContaining(['README.md', 'LICENSE', expect.stringMatching(/^dist.*\.js\.map$/)]),
    );
    const publint = [tool('publint'), 'run', tarball, '--strict', '--level', 'warning'];
    expect(run(ROOT, publint)).toContain('All good');
    // The drop-in's default export is the module over again, which attw takes for a mistake.
    const checks = [
      ['--exclude-entrypoints', 'prom-client'],
      ['--entrypoints', 'prom-client', '--ignore-rules', 'missing-export-equals'],
    ];
    for (const flags of files.includes('dist/prom-client.js') ? checks : [[]]) {
      const attw = [tool('attw'), tarball, '--no-definitely-typed', ...flags];
      expect(run(ROOT, attw)).toContain('No problems found');
    }
  },
  2 * MINUTE,
);
