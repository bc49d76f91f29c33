import { LAYOUT_VERSION } from './memory/layout';
import { clearUpAfter } from './table/ended-threads';
import { watchWorkers } from './thread/workers';
import { thread } from './memory/memory';
import { warnOnce } from './thread/warnings';

// What must happen when core is loaded, before any metric is used.

watchWorkers(`table.v${LAYOUT_VERSION}`, { ended: clearUpAfter });
for (const [code, message] of thread.problems.splice(0)) warnOnce(code, message, () => message);

// Marks this file as an ES module; the bundler would otherwise wrap it and all that it imports.
export {};
