import { allocateShared, GAP_WORDS } from './allocator';
import * as L from '../memory/layout';
import { i32, invalidateCensus, thread } from '../memory/memory';

// A lane outlives its thread. The next thread takes it over and adds to the same cells, so totals
// never dip, and memory follows the most threads alive at once.

export function allLanes(): number[] {
  const lanes = [];
  for (let lane = Atomics.load(i32, L.LANES); lane !== 0; lane = i32[lane + L.LANE_NEXT]!) {
    lanes.push(lane);
  }
  return lanes;
}

/** The lane's cells that are newer than `after`, free ones too, oldest first. Safe from any thread. */
export function cellsOf(lane: number, after = 0): number[] {
  const cells = [];
  const newest = Atomics.load(i32, lane + L.LANE_CELLS);
  for (let cell = newest; cell !== after; cell = i32[cell + L.CELL_NEXT]!) cells.push(cell);
  return cells.reverse();
}

/** This thread's lane, or 0 if the table is full. */
export function ownLane(): number {
  if (thread.lane !== 0) return thread.lane;
  thread.lane = allLanes().find(occupy) ?? createLane();
  if (thread.lane === 0) return 0;
  for (const cell of cellsOf(thread.lane)) {
    const seat = i32[cell + L.CELL_SEAT]!;
    if (seat !== 0) thread.inherited.set(seat, [...(thread.inherited.get(seat) ?? []), cell]);
  }
  return thread.lane;
}

/** Makes a vacant lane this thread's. False if it is not vacant. */
export function occupy(lane: number): boolean {
  const [self = 1, ...ancestors] = thread.lineage;
  if (Atomics.compareExchange(i32, lane + L.LANE_OWNER, 0, self) !== 0) return false;
  i32.set(ancestors.slice(0, L.MAX_ANCESTORS), lane + L.LANE_ANCESTORS);
  return true;
}

export function vacate(lane: number): void {
  // Its thread may have been stopped between a change and doing this.
  invalidateCensus();
  ancestorsOf(lane).fill(0);
  Atomics.store(i32, lane + L.LANE_OWNER, 0);
}

/** Whether the lane's owner is the thread with this id plus 1, or one that ends with it. */
export function endsWith(lane: number, owner: number): boolean {
  return Atomics.load(i32, lane + L.LANE_OWNER) === owner || ancestorsOf(lane).includes(owner);
}

function ancestorsOf(lane: number): Int32Array {
  return i32.subarray(lane + L.LANE_ANCESTORS, lane + L.LANE_ANCESTORS + L.MAX_ANCESTORS);
}

function createLane(): number {
  const lane = allocateShared(L.LANE_WORDS + GAP_WORDS);
  if (lane === 0) return 0;
  occupy(lane);
  for (;;) {
    const first = Atomics.load(i32, L.LANES);
    i32[lane + L.LANE_NEXT] = first;
    if (Atomics.compareExchange(i32, L.LANES, first, lane) === first) return lane;
  }
}
