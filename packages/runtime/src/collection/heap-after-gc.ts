import { sharedByCopies } from '@statman/core/internal';

/** In bytes; none before this thread's first full collection. */
export const heapAfterGc = sharedByCopies<{ used?: number }>('runtime.heapAfterGc.v1', () => ({}));

/**
 * Node tells of a collection only at the loop's next turn. A full one empties the young spaces, so
 * what they hold by then came later.
 */
export function noteFullCollection(): void {
  heapAfterGc.used = process
    .getBuiltinModule('node:v8')
    .getHeapSpaceStatistics()
    .filter(({ space_name }) => !space_name.startsWith('new_'))
    .reduce((sum, space) => sum + space.space_used_size, 0);
}
