// One file loads faster than twenty.
export default {
  input: 'src/index.ts',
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
  },
};
