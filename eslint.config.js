const js = require('@eslint/js');
const { defineConfig } = require('eslint/config');
const globals = require('globals');
const tseslint = require('typescript-eslint');

/** The statman packages that each package's source may import. */
const MAY_IMPORT = {
  core: [],
  delivery: ['core'],
  decorators: ['core'],
  poller: ['core'],
  runtime: ['core', 'poller'],
  profiler: ['core', 'delivery', 'runtime'],
  http: ['core', 'delivery'],
  databases: ['core'],
  opentelemetry: ['core'],
  aggregator: ['core', 'delivery'],
  exporters: ['core', 'delivery'],
  'prom-client': ['core', 'aggregator', 'exporters', 'runtime'],
  dashboard: ['core', 'delivery', 'aggregator', 'exporters'],
};

/** The folders of core. Each may import only from those before it. */
const CORE_FOLDERS = [
  'base',
  'maths',
  'model',
  'memory',
  'thread',
  'promises',
  'table',
  'frames',
  'recording',
  'reporter',
];

const restrict = (files, patterns) => ({
  files: [files],
  rules: { '@typescript-eslint/no-restricted-imports': ['error', { patterns }] },
});

function importRules(name, allowed) {
  const others = [...Object.keys(MAY_IMPORT), 'sdk'].filter((other) => !allowed.includes(other));
  const byName = {
    regex: `^@statman/(${others.join('|')})(/|$)|^(\\.\\./)+[^/]+/(src|dist)(/|$)`,
    message: `@statman/${name} may import only these, by name: ${allowed.join(', ') || 'none'}.`,
  };
  if (name !== 'core') return [restrict(`packages/${name}/src/**`, [byName])];
  const alone = {
    regex: '^[^.]',
    allowTypeImports: true,
    message: 'Core has no dependencies and must load outside Node.',
  };
  const oneWay = CORE_FOLDERS.map((folder, i) => {
    const below = CORE_FOLDERS.slice(0, i);
    const downward = {
      regex: `^\\.\\./(?!(${below.join('|')})/)`,
      message: `Core's ${folder} may import only from these: ${below.join(', ') || 'none'}.`,
    };
    return restrict(`packages/core/src/${folder}/**`, [byName, alone, downward]);
  });
  return [restrict('packages/core/src/**', [byName, alone]), ...oneWay];
}

module.exports = defineConfig(
  { ignores: ['**/dist/', '**/.next/', 'coverage/'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.{ts,mts,cts,tsx}'], extends: [tseslint.configs.recommended] },
  {
    files: ['src/**/*.ts', '{packages,examples}/*/{src,client}/**/*.ts'],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: __dirname } },
    rules: {
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      // Typed-array reads at offsets known to be in range are asserted, not checked.
      '@typescript-eslint/no-non-null-assertion': 'off',
    },
  },
  {
    files: ['packages/{http,databases}/src/**'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector: 'AssignmentExpression[left.type="MemberExpression"] > :function',
          message:
            'V8 makes a function that is assigned straight to a member in the old generation, ' +
            'where it keeps its request until a full collection. Have another function return it.',
        },
      ],
    },
  },
  { files: ['**/test/**'], languageOptions: { globals: globals.jest } },
  Object.entries(MAY_IMPORT).flatMap(([name, allowed]) => importRules(name, allowed)),
  restrict('examples/*/{*,{src,app,lib}/**/*}.{ts,tsx}', [
    {
      regex: '^@statman/(?!sdk(/|$))|^(\\.\\./)+(packages|dist)/',
      message: 'An example imports only what a user can: @statman/sdk and its subpaths.',
    },
  ]),
);
