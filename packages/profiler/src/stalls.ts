import { ROOT, type CallTree, type Site, type StallBody } from '@statman/delivery';
import { TICK } from '@statman/runtime/internal';
import { SAMPLING_INTERVAL } from './inspector';
import { GC_NAME } from './sites';
import type { CpuSample } from './trees';

// Times are in ms, and moments are readings of `performance.now`.

export const SHORTEST_STALL = 100;
const MAX_STACK = 32;
/** V8 gives no stack for a collection. Code that took this much of a stall has caused the rest. */
const LEAST_SHARE_OF_CODE = 0.2;

const GC: Site = [GC_NAME, '', 0];
const HEAP_READING: Site = ["(statman's reading of the heap)", '', 0];

/** The time between two ticks. */
export interface Gap {
  readonly from: number;
  readonly to: number;
  /** It was the profiler's reading of the heap. */
  readonly isOwn: boolean;
}

type Stall = Omit<StallBody, 'v' | 'thread' | 'ago'> & { readonly start: number };

/** None if the thread was idle for much of the gap, and only late to get a CPU. */
export function findStall(
  gap: Gap,
  tree: CallTree,
  samples: readonly CpuSample[],
): Stall | undefined {
  const { from, to, isOwn } = gap;
  const within = samples.filter(({ time }) => time > from && time <= to);
  // The loop was free until the block began, which was before the next tick was due.
  let first =
    within.findLastIndex(({ time, node }) => node === undefined && time < from + TICK) + 1;
  while (first < within.length && within[first]!.node === undefined) first++;
  const start = first === 0 ? from : within[first - 1]!.time + SAMPLING_INTERVAL / 2;
  const duration = Math.round(to - start);

  const totals = new Map<number, number>();
  let [inCode, inGc] = [0, 0];
  for (const { time, weight: whole, node } of within.slice(first)) {
    if (node === undefined) continue;
    const weight = Math.min(whole, Math.round(time - start));
    if (tree.sites[tree.siteOf[node]!]![0] === GC_NAME) {
      inGc += weight;
      continue;
    }
    inCode += weight;
    for (let at = node; at !== ROOT; at = tree.parents[at]!) {
      totals.set(at, (totals.get(at) ?? 0) + weight);
    }
  }
  if (duration <= SHORTEST_STALL || inCode + inGc < duration / 2) return undefined;
  const stall = { start, duration, inGc };
  if (isOwn) return { ...stall, inStack: duration, stack: [HEAP_READING] };
  if (inCode < LEAST_SHARE_OF_CODE * (inCode + inGc))
    return { ...stall, inStack: inGc, stack: [GC] };

  // The nodes with over half lie on one path, whose end is the last. Failing that, the largest.
  const most = [...totals.keys()].filter((node) => totals.get(node)! > inCode / 2);
  const largest = Math.max(...totals.values());
  const best = most.length > 0 ? most : [...totals.keys()].filter((n) => totals.get(n) === largest);
  const node = Math.max(ROOT, ...best);
  const stack = tree.stackOf(node).map((site) => tree.sites[site]!);
  return { ...stall, inStack: totals.get(node) ?? 0, stack: stack.slice(0, MAX_STACK) };
}
