// Two entries and what they share load faster than twenty files.
export default {
  input: ['src/index.ts', 'src/internal.ts'],
  external: /^[^.]+$/,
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
    chunkFileNames: 'shared.js',
  },
};
