import { bundle } from '../../rolldown.base.mjs';

// Four entries and what they share load faster than twenty files.
export default bundle(['src/index.ts', 'src/internal.ts', 'src/gc.ts', 'src/loop.ts'], {
  chunkFileNames: 'shared.js',
});
