import * as L from '../memory/layout';
import { i32, thread } from '../memory/memory';

// Where a page's checkpoints go once the table is full, so that its buckets can go on counting.
// The buffer is empty until then. Access to one that can grow is slow, but checkpoints are rare.

type Growable = ArrayBufferLike & Partial<Record<'grow' | 'resize', (bytes: number) => void>>;

const buffer: Growable = thread.spillBuffer;

export const spill = new Float64Array(buffer);

/** Takes zeroed checkpoints for a page, as a value for `PAGE_CHECKPOINTS`; 0 if there are none. */
export function allocateSpill(lane: number): number {
  const free = i32[lane + L.LANE_FREE_SPILL]!;
  if (free !== 0) {
    i32[lane + L.LANE_FREE_SPILL] = spill[~free]!;
    spill.fill(0, ~free, ~free + L.PAGE_SIZE);
    return free;
  }
  const first = Atomics.add(i32, L.SPILLED, 1) * L.PAGE_SIZE;
  const bytes = (first + L.PAGE_SIZE) * spill.BYTES_PER_ELEMENT;
  try {
    (buffer.grow ?? buffer.resize)?.call(buffer, bytes);
  } catch {
    // Either it can grow no more, or another thread has made it larger than this already.
  }
  if (buffer.byteLength >= bytes) return ~first;
  Atomics.sub(i32, L.SPILLED, 1);
  return 0;
}

export function freeSpill(lane: number, checkpoints: number): void {
  spill[~checkpoints] = i32[lane + L.LANE_FREE_SPILL]!;
  i32[lane + L.LANE_FREE_SPILL] = checkpoints;
}
