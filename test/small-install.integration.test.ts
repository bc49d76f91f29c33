import { cpSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { install } from '../scripts/install';
import { temporaryFolder } from './support/consumer';
import { expectInstalledLinksToWork } from './support/links';
import { pack, run, TSC_FLAGS } from './support/packaging';
import { ROOT, runNode } from './support/run-node';

const folder = temporaryFolder();
const MINUTE = 60_000;
const FIXTURE = join(ROOT, 'test/fixtures/library');
const MANAGERS = join(ROOT, 'test/fixtures/package-managers');
const library = join(folder, 'mailer');

/** A project in which asking a registry for one of our packages fails. */
function project(path: string, manifest: object) {
  mkdirSync(path);
  writeFileSync(join(path, 'package.json'), JSON.stringify(manifest));
  writeFileSync(join(path, '.npmrc'), '@statman:registry=http://127.0.0.1:1/\nfetch-retries=0\n');
}

let tarballs: string[];

beforeAll(() => {
  install(MANAGERS);
  project(library, { name: 'mailer', version: '1.0.0', main: 'mailer.js', files: ['mailer.js'] });
  const small = ['core', 'decorators', 'poller'].map(
    (name) => pack(join(ROOT, 'packages', name), library).tarball,
  );
  run(library, ['npm', 'install', '--no-audit', '--save-bundle', ...small]);
  cpSync(join(FIXTURE, 'mailer.ts'), join(library, 'mailer.ts'));
  run(library, [join(ROOT, 'node_modules/.bin/tsc'), ...TSC_FLAGS, 'mailer.ts']);
  tarballs = [library, ROOT].map((source) => pack(source, folder).tarball);
}, 5 * MINUTE);

test('a library needs only the three packages, and runs without the SDK', () => {
  const installed = readdirSync(join(library, 'node_modules/@statman'));
  expect(installed.sort()).toEqual(['core', 'decorators', 'poller']);
  for (const name of installed) expectInstalledLinksToWork(library, `@statman/${name}`);
  const code = `new (require('.').Mailer)().send();
    console.log(require('@statman/core/testing').counterValue('mailer.sent'));`;
  expect(run(library, ['node', '-e', code])).toBe('1\n');
});

test.each([
  ['npm', ['npm', 'install', '--no-audit']],
  ['pnpm', [join(MANAGERS, 'node_modules/.bin/pnpm'), 'add']],
])(
  "installed by %s, it records into an application's SDK from every thread, whichever loads first",
  (name, add) => {
    const cwd = join(folder, name);
    project(cwd, { private: true });
    run(cwd, [...add, ...tarballs], {
      pnpm_config_registry: run(folder, ['npm', 'config', 'get', 'registry']).trim(),
      pnpm_config_store_dir: join(folder, 'pnpm-store'),
      pnpm_config_update_notifier: 'false',
    });
    cpSync(join(FIXTURE, 'app.js'), join(cwd, 'app.js'));
    for (const first of ['mailer', '@statman/sdk']) {
      const { status, stdout, stderr } = runNode(['app.js', first], { cwd });
      expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
      expect(JSON.parse(stdout)).toEqual({
        scraped: ['mailer_queue 4', 'mailer_sent_total 201'],
        timed: 201,
        isInBreakdown: true,
      });
    }
  },
  5 * MINUTE,
);
