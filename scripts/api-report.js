// Checks that api/ describes the built packages' public API, and that the root package.json exports
// each of the SDK's entries. With --write, updates both.
const { writeFileSync } = require('node:fs');
const { join, posix } = require('node:path');
const { isDeepStrictEqual } = require('node:util');
const { Extractor, ExtractorConfig } = require('@microsoft/api-extractor');
const { packages, root, sdkEntries } = require('./packages');

const write = process.argv.includes('--write');

function check(folder, reportFileName, types) {
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: join(folder, 'package.json'),
    configObjectFullPath: undefined,
    configObject: {
      projectFolder: folder,
      mainEntryPointFilePath: join(folder, types),
      newlineKind: 'lf',
      compiler: {
        overrideTsconfig: {
          compilerOptions: {
            target: 'ES2022',
            module: 'node16',
            types: ['node'],
            skipLibCheck: true,
          },
          files: [join(folder, types)],
        },
      },
      apiReport: {
        enabled: true,
        reportFileName,
        reportFolder: join(root, 'api'),
        reportTempFolder: join(root, 'node_modules/.cache/api'),
        // A type that only a signature names is part of the API all the same.
        includeForgottenExports: true,
      },
    },
  });
  const messageCallback = (message) => {
    message.handled = message.logLevel !== 'error' && !message.messageId.includes('not-copied');
  };
  return Extractor.invoke(config, { localBuild: write, messageCallback }).succeeded;
}

function checkSdkExports() {
  const [{ manifest }] = packages;
  const exports = {};
  const typesVersions = { '*': {} };
  for (const name of ['index', ...sdkEntries.filter((name) => name !== 'index')]) {
    const types = `./dist/types/${name}.d.ts`;
    // Only bundlers know `module`, and they take it for `require` too: either way there is one copy.
    const conditions = { types, module: `./dist/esm/${name}.mjs`, default: `./dist/${name}.js` };
    exports[name === 'index' ? '.' : `./${name}`] = conditions;
    if (name !== 'index') typesVersions['*'][name] = [types];
  }
  exports['./package.json'] = './package.json';
  const updated = { ...manifest, exports, typesVersions };
  if (isDeepStrictEqual(updated, manifest)) return true;
  if (write) writeFileSync(join(root, 'package.json'), `${JSON.stringify(updated, null, 2)}\n`);
  Object.assign(manifest, updated);
  return write;
}

function outOfDate(file) {
  console.error(`${file} is out of date: run "npm run api -- --write" and review it`);
  process.exitCode = 1;
}

if (!checkSdkExports()) outOfDate('package.json');
for (const { folder, manifest } of packages) {
  for (const [path, { types }] of Object.entries(manifest.exports)) {
    if (!types || path.startsWith('./internal') || manifest.name === '@statman/delivery') continue;
    const name = posix.join(manifest.name.split('/')[1], path).replace('/', '-');
    // Before they are linked, the SDK's declarations name the workspaces, which have their own reports.
    const compiled = types.replace('dist/types/', 'dist/.tsc/');
    if (!check(folder, name, compiled)) outOfDate(`api/${name}.api.md`);
  }
}
