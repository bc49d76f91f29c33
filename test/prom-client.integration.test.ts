import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { install } from '../scripts/install';
import { temporaryFolder } from './support/consumer';
import { pack, run, TSC_FLAGS } from './support/packaging';
import { expectLibrariesToWork } from './support/prom-client';
import { ROOT } from './support/run-node';

const folder = temporaryFolder();
const FIXTURES = join(__dirname, 'fixtures');
const MANAGERS = join(FIXTURES, 'package-managers');
const LIBRARIES = [
  'express',
  'express-prom-bundle',
  'fastify',
  'fastify-metrics',
  'fastify-metrics14',
  '@nestjs/common',
  '@nestjs/core',
  '@nestjs/platform-express',
  '@willsoto/nestjs-prometheus',
  'rxjs',
];

/** The files that the guide tells users to write, each after a line that names it. */
const GUIDE = readFileSync(join(ROOT, 'docs/guides/from-prom-client.md'), 'utf8');
const FILES = Object.fromEntries(
  [...GUIDE.matchAll(/`([\w./-]+)`:\n\n```\w+\n([^]*?)```/g)].map(([, name, text]) => [name, text]),
);

test.each([
  ['npm', ['npm', 'install', '--legacy-peer-deps'], 'pnpm-workspace.yaml'],
  ['pnpm', [join(MANAGERS, 'node_modules/.bin/pnpm'), 'install'], ''],
])(
  "the guide's files point both names at the drop-in under %s",
  (name, command, unused) => {
    install(MANAGERS);
    const cwd = join(folder, name);
    for (const [file, text] of Object.entries<string>(FILES)) {
      mkdirSync(dirname(join(cwd, file)), { recursive: true });
      if (file !== unused) writeFileSync(join(cwd, file), text);
    }
    const manifest = JSON.parse(FILES['package.json']);
    const { packages } = JSON.parse(readFileSync(join(ROOT, 'tools/package-lock.json'), 'utf8'));
    for (const one of LIBRARIES) {
      const { name: aliased, version } = packages[`node_modules/${one}`];
      manifest.dependencies[one] = aliased ? `npm:${aliased}@${version}` : version;
    }
    manifest.dependencies['@statman/sdk'] = `file:${pack(ROOT, cwd).tarball}`;
    manifest.dependencies['reflect-metadata'] = '^0.2.2';
    writeFileSync(join(cwd, 'package.json'), JSON.stringify(manifest));
    run(cwd, [...command, '--ignore-scripts'], {
      pnpm_config_registry: run(cwd, ['npm', 'config', 'get', 'registry']).trim(),
      pnpm_config_store_dir: join(folder, 'pnpm-store'),
      pnpm_config_update_notifier: 'false',
    });

    cpSync(join(FIXTURES, 'prom-client/libraries.js'), join(cwd, 'libraries.js'));
    expectLibrariesToWork(JSON.parse(run(cwd, ['node', 'libraries.js'])));

    const sources = ['typed.mts', 'typed.cts'];
    for (const file of sources) cpSync(join(FIXTURES, 'prom-client/typed.mts'), join(cwd, file));
    run(cwd, [join(ROOT, 'node_modules/.bin/tsc'), ...TSC_FLAGS, ...sources]);
    for (const file of ['typed.mjs', 'typed.cjs']) {
      expect(run(cwd, ['node', file])).toContain('hits_total{method="GET"} 2');
    }
  },
  300_000,
);
