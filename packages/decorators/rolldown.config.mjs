import { bundle } from '../../rolldown.base.mjs';

// One file loads faster than twenty.
export default bundle('src/index.ts');
