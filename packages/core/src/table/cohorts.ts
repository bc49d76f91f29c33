import * as L from '../memory/layout';
import { f64, i32 } from '../memory/memory';
import { allocate, hasRoomForSeries } from './allocator';
import { allLanes, ownLane } from './lanes';
import { readText, writeText } from './text';

// Running calls are in the table, so that a reader needs no help from a thread that is blocked.

export interface OldCalls {
  count: number;
  /** When the oldest began, in `processTime`. */
  since: number;
}

/** An empty cohort of this thread, or 0 if the table is full. Without `first`, it is that. */
export function openCohort(source: string, first?: number): number {
  const lane = ownLane();
  const cohort = lane && (takeSpare(lane) || append(lane));
  if (cohort === 0) return 0;
  i32[cohort + L.COHORT_FIRST] = first ?? cohort;
  i32[cohort + L.COHORT_RESETS] = i32[L.RESETS]!;
  return first || writeText(lane, cohort + L.COHORT_SOURCE, source) ? cohort : 0;
}

/** For a lane whose thread has ended. */
export function abandonCohorts(lane: number): void {
  const newest = Atomics.load(i32, lane + L.LANE_COHORTS);
  for (let cohort = newest; cohort !== 0; cohort = i32[cohort + L.COHORT_NEXT]!) {
    Atomics.store(i32, cohort + L.COHORT_CALLS, 0);
  }
  i32[lane + L.LANE_SPARE_COHORTS] = newest;
}

/** By source, the calls of all threads that surely began before `time`, and are still running. */
export function callsBefore(time: number): Map<string, OldCalls> {
  const bySource = new Map<string, OldCalls>();
  for (const lane of allLanes()) {
    let cohort = Atomics.load(i32, lane + L.LANE_COHORTS);
    for (; cohort !== 0; cohort = i32[cohort + L.COHORT_NEXT]!) {
      // A writer sets the time first, so a new call is never seen with an old time.
      const count = Atomics.load(i32, cohort + L.COHORT_CALLS);
      const since = f64[(cohort >> 1) + L.COHORT_LATEST_F64]!;
      if (count <= 0 || since >= time) continue;
      const first = i32[cohort + L.COHORT_FIRST]!;
      if (i32[first + L.COHORT_RESETS] !== i32[L.RESETS]) continue;
      const source = readText(i32[first + L.COHORT_SOURCE]!);
      const known = bySource.get(source) ?? { count: 0, since };
      bySource.set(source, { count: known.count + count, since: Math.min(known.since, since) });
    }
  }
  return bySource;
}

function takeSpare(lane: number): number {
  const cohort = i32[lane + L.LANE_SPARE_COHORTS]!;
  if (cohort !== 0) i32[lane + L.LANE_SPARE_COHORTS] = i32[cohort + L.COHORT_NEXT]!;
  return cohort;
}

function append(lane: number): number {
  const cohort = hasRoomForSeries(lane) ? allocate(lane, L.COHORT_WORDS) : 0;
  if (cohort === 0) return 0;
  i32[cohort + L.COHORT_NEXT] = i32[lane + L.LANE_COHORTS]!;
  Atomics.store(i32, lane + L.LANE_COHORTS, cohort);
  return cohort;
}
