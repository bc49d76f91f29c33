// Core ships as one chunk behind three thin entries. One file loads faster than forty, and V8
// treats the table's views as constants only where they are `const` in the module that uses them.
export default {
  input: ['src/index.ts', 'src/internal.ts', 'src/testing.ts'],
  logLevel: 'warn',
  output: {
    dir: 'dist',
    format: 'cjs',
    strict: true,
    esModule: true,
    sourcemap: true,
    comments: false,
    externalLiveBindings: false,
    chunkFileNames: 'core.js',
    codeSplitting: {
      groups: [
        { name: 'core', test: /src[\\/](?!index\.ts|internal\.ts|testing|reporter.outbox)/ },
      ],
    },
  },
};
