// Checks that api/ describes the built packages' public API. With --write, updates it.
const { join } = require('node:path');
const { Extractor, ExtractorConfig } = require('@microsoft/api-extractor');
const { packages, root } = require('./packages');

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

for (const { folder, manifest } of packages) {
  for (const [path, { types }] of Object.entries(manifest.exports)) {
    if (!types || path.startsWith('./internal')) continue;
    const name = join(manifest.name.split('/')[1], path).replace('/', '-');
    if (check(folder, name, types)) continue;
    console.error(`api/${name}.api.md is out of date: run "npm run api -- --write" and review it`);
    process.exitCode = 1;
  }
}
