import { cpSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { build } from 'rolldown';
import coreConfig from '../../packages/core/rolldown.config.mjs';
import { root, sdkEntries } from '../packages.js';
import { copyDeclarations } from './declarations.mjs';
import { noRequire } from './no-require.mjs';
import { onDemand, requiredAtFirstCall } from './on-demand.mjs';
import { plainExports } from './plain-exports.mjs';
import { sourceOf, workspaces } from './sources.mjs';

const dist = join(root, 'dist');
const entries = Object.fromEntries(sdkEntries.map((name) => [name, join(root, `src/${name}.ts`)]));

/** What Node loads at its first use. Each may export only functions and classes. */
const ON_DEMAND = {
  poller: { source: sourceOf('@statman/poller') },
  runtime: {
    source: sourceOf('@statman/runtime'),
    // It must see each worker being made.
    needed: join(root, 'packages/runtime/src/threads/discovery.ts'),
  },
  profiler: { source: sourceOf('@statman/profiler') },
  http: { source: sourceOf('@statman/http') },
  databases: { source: sourceOf('@statman/databases') },
  aggregator: { source: sourceOf('@statman/aggregator') },
  exporters: { source: sourceOf('@statman/exporters') },
  dashboard: { source: sourceOf('@statman/dashboard') },
  start: { source: join(root, 'src/start/start.ts') },
};

/** What only those who take reports need. Any of it that the rest of core imports stays in its chunk. */
const RECEIVING = /core[\\/]src[\\/](frames|thread.slices)|delivery[\\/]src[\\/](?!index|network)/;
const [{ test: CORE }] = coreConfig.output.codeSplitting.groups;
const PM2 = join(root, 'src/start/pm2.ts');
const isInCoreChunk = (id) =>
  [sourceOf('@statman/core'), PM2].includes(id) || (CORE.test(id) && !RECEIVING.test(id));

/** Core reads variables as it loads, whichever entry loads it, so PM2's must be unpacked ahead of it. */
const pm2First = {
  name: 'pm2-first',
  transform: {
    filter: { id: /core[\\/]src[\\/]base[\\/]host\.ts$/ },
    handler: (code) => ({ code: `${code}\nimport ${JSON.stringify(PM2)};`, map: null }),
  },
};

const PAGE = join(root, 'packages/dashboard/dist/page.js');

/** What is run by its path. */
const PROGRAMS = {
  'thread-main': join(root, 'src/start/thread-main.ts'),
  'profiled-worker': join(root, 'packages/profiler/src/profiled-worker.ts'),
  'source-map-thread': join(root, 'packages/profiler/src/source-map-thread.ts'),
  cli: sourceOf('@statman/dashboard/internal/cli'),
};

const packageOf = (id) => /^packages[\\/]([^\\/]+)/.exec(relative(root, id))?.[1] ?? 'sdk';

const common = { cwd: root, platform: 'node', logLevel: 'warn' };
const comments = { legal: true, annotation: true, jsdoc: false };

/** What Node, Bun and Deno load, for `import` and `require` alike, and so only once. */
async function commonJs() {
  const parts = Object.entries(ON_DEMAND).map(([name, { source }]) => [name, source]);
  const inner = [...parts, ...Object.entries(PROGRAMS)].map(([name, id]) => [`lib/${name}`, id]);
  await build({
    ...common,
    input: { ...entries, ...Object.fromEntries(inner) },
    plugins: [
      pm2First,
      onDemand(ON_DEMAND),
      requiredAtFirstCall('reflect-metadata/no-conflict'),
      workspaces({ id: './page.js', external: true }),
      plainExports,
    ],
    // Or each user of core's `/internal` would load all that it lists. `load.ts` is in core's chunk anyway.
    treeshake: {
      moduleSideEffects: [
        { test: /start[\\/]pm2/, sideEffects: true },
        { test: /core[\\/]src[\\/]internal[\\/]|delivery[\\/]src[\\/]/, sideEffects: false },
      ],
    },
    output: {
      comments,
      sourcemap: true,
      dir: dist,
      format: 'cjs',
      strict: true,
      esModule: true,
      exports: 'named',
      externalLiveBindings: false,
      chunkFileNames: ({ moduleIds }) => `lib/${packageOf(moduleIds.at(-1))}-[hash].js`,
      codeSplitting: {
        // Few files load faster than many.
        groups: [
          { name: 'core', test: isInCoreChunk },
          { name: 'receiving', test: RECEIVING },
          { name: 'decorators', test: /packages[\\/]decorators[\\/]src[\\/]/ },
          { name: 'stand-ins', test: /stand-ins:/ },
        ],
      },
    },
  });
  cpSync(PAGE, join(dist, 'lib/page.js'));
}

/** As `sideEffects` in package.json says, a package's module is needed only if its exports are. */
const noBareImports = {
  name: 'no-bare-imports',
  generateBundle(_, files) {
    for (const file of Object.values(files)) {
      if (file.type === 'chunk') file.code = file.code.replace(/^import "\..*";$/gm, '');
    }
  },
};

/** What bundlers take: a file for each module, so that they can leave out what is not used. */
async function esModules() {
  const dir = join(dist, 'esm');
  await build({
    ...common,
    input: entries,
    plugins: [noRequire(), workspaces({ id: PAGE }), noBareImports],
    // Bundlers turn `const` into `var`, after which V8 would look the table's offsets up.
    optimization: { inlineConst: { mode: 'all' } },
    output: {
      comments,
      dir,
      format: 'esm',
      preserveModules: true,
      preserveModulesRoot: root,
      polyfillRequire: false,
      entryFileNames: ({ name }) => `${name in entries ? `src/${name}` : name}.mjs`,
    },
  });
  for (const name of sdkEntries) {
    const lines = [
      // Even a bare import makes the table, for the workers to inherit.
      "import './packages/core/src/load.mjs';",
      `export * from './src/${name}.mjs';`,
      // As Node gives for CommonJS.
      `export * as default from './src/${name}.mjs';`,
    ];
    writeFileSync(join(dir, `${name}.mjs`), `${lines.join('\n')}\n`);
  }
}

/** Builds @statman/sdk into dist, with the workspaces inside it. `tsc` must have run. */
export async function buildSdk() {
  for (const name of readdirSync(dist)) {
    if (name !== '.tsc') rmSync(join(dist, name), { recursive: true });
  }
  copyDeclarations(sdkEntries);
  await Promise.all([commonJs(), esModules()]);
}
