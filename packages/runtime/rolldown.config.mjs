import { bundle } from '../../rolldown.base.mjs';

// Two entries and what they share load faster than twenty files.
export default bundle(['src/index.ts', 'src/internal.ts'], { chunkFileNames: 'shared.js' });
