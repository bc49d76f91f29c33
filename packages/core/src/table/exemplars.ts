import { byValue, leastUseful, MAX_EXEMPLARS, rangeOf } from '../maths/exemplars';
import type { Exemplar } from '../maths/table';
import { allocateReusing, hasRoomForExtras, putFree } from './allocator';
import * as L from '../memory/layout';
import { f64, i32 } from '../memory/memory';
import { freeText, readText, writeText } from './text';

// A cell's exemplars are a short list of blocks, which its thread writes over. Each write gives its
// block the cell's next version, so a reader can tell both a torn read and what it has yet to see.

function blocksOf(cell: number): number[] {
  const blocks: number[] = [];
  let block = Atomics.load(i32, cell + L.CELL_EXEMPLARS);
  // The cell may be freed under a reader, and its links then lead anywhere.
  while (block > 0 && block % 2 === 0 && block < i32.length && blocks.length < MAX_EXEMPLARS) {
    blocks.push(block);
    block = i32[block]!;
  }
  return blocks;
}

function sampleIn(block: number): { block: number; value: number; time: number } {
  const at = block >> 1;
  return { block, value: f64[at + L.EXEMPLAR_VALUE_F64]!, time: f64[at + L.EXEMPLAR_TIME_F64]! };
}

/** For a cell of this thread's lane. With `isOnly`, the cell keeps no other. */
export function writeExemplar(
  lane: number,
  cell: number,
  { value, time, labels }: Exemplar,
  isOnly: boolean,
): void {
  const kept = blocksOf(cell).map(sampleIn);
  const range = rangeOf(value);
  const replaced =
    kept.find((other) => isOnly || rangeOf(other.value) === range) ??
    (kept.length === MAX_EXEMPLARS ? leastUseful(kept) : undefined);
  if (!replaced && !hasRoomForExtras()) return;
  const block = replaced?.block ?? allocateReusing(lane, L.LANE_FREE_BLOCKS, L.BLOCK_WORDS);
  if (block === 0) return;
  const version = Math.max(0, ...kept.map((one) => i32[one.block + L.EXEMPLAR_VERSION]!)) | 1;
  Atomics.store(i32, block + L.EXEMPLAR_VERSION, version);
  if (!replaced) {
    i32[block] = i32[cell + L.CELL_EXEMPLARS]!;
    Atomics.store(i32, cell + L.CELL_EXEMPLARS, block);
  }
  f64[(block >> 1) + L.EXEMPLAR_VALUE_F64] = value;
  f64[(block >> 1) + L.EXEMPLAR_TIME_F64] = time;
  if (writeText(lane, block + L.EXEMPLAR_LABELS, JSON.stringify(labels))) {
    Atomics.store(i32, block + L.EXEMPLAR_VERSION, version + 1);
  }
}

/**
 * Those written after version `seen`, and the version to give next time. Callers check afterwards
 * that the cell was not freed.
 */
export function readExemplars(cell: number, seen = 0): [Exemplar[] | undefined, number] {
  const exemplars: Exemplar[] = [];
  let latest = seen;
  for (const block of blocksOf(cell)) {
    const version = Atomics.load(i32, block + L.EXEMPLAR_VERSION);
    if (version <= seen || version % 2 !== 0) continue;
    const { value, time } = sampleIn(block);
    const text = readText(i32[block + L.EXEMPLAR_LABELS]!);
    if (Atomics.load(i32, block + L.EXEMPLAR_VERSION) !== version) continue;
    try {
      exemplars.push({ value, time, labels: JSON.parse(text) as Exemplar['labels'] });
    } catch {
      break;
    }
    latest = Math.max(latest, version);
  }
  return [exemplars.length > 0 ? exemplars.sort(byValue) : undefined, latest];
}

export function freeExemplars(lane: number, cell: number): void {
  for (const block of blocksOf(cell)) {
    freeText(lane, i32[block + L.EXEMPLAR_LABELS]!);
    putFree(lane, L.LANE_FREE_BLOCKS, block);
  }
}
