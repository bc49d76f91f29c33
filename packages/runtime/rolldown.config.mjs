import { bundle } from '../../rolldown.base.mjs';

// Three entries and what they share load faster than twenty files.
export default bundle(['src/index.ts', 'src/internal.ts', 'src/gc.ts'], {
  chunkFileNames: 'shared.js',
});
