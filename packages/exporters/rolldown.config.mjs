// A file for each folder loads much faster than a file for each module.
const EXPORTERS = ['prometheus', 'otlp', 'graphite', 'statsd', 'new-relic', 'stathat', 'munin'];

export default {
  input: {
    index: 'src/index.ts',
    ...Object.fromEntries(EXPORTERS.map((name) => [`${name}/index`, `src/${name}/index.ts`])),
  },
  external: [/^@statman\//, /^protobufjs/],
  platform: 'node',
  logLevel: 'warn',
  output: {
    dir: 'dist',
    format: 'cjs',
    strict: true,
    esModule: true,
    sourcemap: true,
    comments: false,
    externalLiveBindings: false,
    chunkFileNames: '[name]/bundle.js',
    codeSplitting: {
      // A group takes along what it imports, unless an earlier one has it.
      groups: ['shared', 'push', ...EXPORTERS].map((name) => {
        return { name, test: new RegExp(`exporters[\\\\/]src[\\\\/]${name}[\\\\/]`) };
      }),
    },
  },
};
