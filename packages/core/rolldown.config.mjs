import { bundle } from '../../rolldown.base.mjs';

const ENTRIES = ['index', 'testing', 'internal/index', 'internal/reading', 'internal/recording'];

// Core ships as one chunk behind thin entries. One file loads faster than forty, and V8
// treats the table's views as constants only where they are `const` in the module that uses them.
export default bundle(Object.fromEntries(ENTRIES.map((name) => [name, `src/${name}.ts`])), {
  chunkFileNames: 'core.js',
  codeSplitting: {
    groups: [{ name: 'core', test: /core[\\/]src[\\/](?!index\.ts|internal|testing)/ }],
  },
});
