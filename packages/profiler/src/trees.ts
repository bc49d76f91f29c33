import { isPauseDue, type Steps } from '@statman/core/internal/reading';
import { CallTree, MAX_DEPTH, ROOT } from '@statman/delivery';
import type { CallFrame, CpuProfile, HeapNode } from './inspector';
import type { Sites } from './sites';

/** In ms. For the rest of a longer time between two samples, the whole process was suspended. */
const LONGEST_SAMPLE = 250;

export interface CpuSample {
  /** A reading of `performance.now`. */
  readonly time: number;
  /** The whole ms that it stands for. */
  readonly weight: number;
  /** None if the thread was waiting for events. */
  readonly node: number | undefined;
}

/** The ms by stack for which the thread was not idle. */
export function* cpuTree(
  { nodes, samples: ids = [], timeDeltas = [] }: CpuProfile,
  begunAt: number,
  sites: Sites,
): Steps<{ tree: CallTree; samples: CpuSample[] }> {
  const tree = new CallTree();
  // V8 lists each node after its parent.
  const callers = new Map<number, Place>();
  const places = new Map<number, number>();
  for (const [turn, { id, callFrame, children = [] }] of nodes.entries()) {
    if (isPauseDue(turn)) yield;
    const caller = callers.get(id);
    if (caller?.depth === 0 && callFrame.functionName === '(idle)') continue;
    const place = caller ? below(caller, callFrame, tree, sites) : TOP;
    places.set(id, place.node);
    for (const child of children) callers.set(child, place);
  }
  const samples: CpuSample[] = [];
  let [elapsed, counted] = [0, 0];
  for (const [i, id] of ids.entries()) {
    if (isPauseDue(i)) yield;
    // A sample can be a little out of order.
    elapsed += timeDeltas[i]! / 1000;
    const reached = Math.max(counted, Math.round(elapsed));
    const weight = Math.min(reached - counted, LONGEST_SAMPLE);
    counted = reached;
    const node = places.get(id);
    if (node !== undefined) tree.selves[node]! += weight;
    samples.push({ time: begunAt + elapsed, weight, node });
  }
  return { tree, samples };
}

export function heapFrames(root: HeapNode): CallFrame[] {
  const nodes = [root];
  for (const { children } of nodes) for (const child of children) nodes.push(child);
  return nodes.map(({ callFrame }) => callFrame);
}

/** The bytes by stack that are still alive, as V8 has estimated them from its samples. */
export function* heapTree(root: HeapNode, sites: Sites): Steps<CallTree> {
  const tree = new CallTree();
  const queue: [HeapNode, Place][] = [[root, TOP]];
  for (const [turn, [{ selfSize, children }, place]] of queue.entries()) {
    if (isPauseDue(turn)) yield;
    tree.selves[place.node]! += Math.round(selfSize);
    for (const child of children) queue.push([child, below(place, child.callFrame, tree, sites)]);
  }
  return tree;
}

interface Place {
  readonly node: number;
  readonly depth: number;
}

const TOP: Place = { node: ROOT, depth: 0 };

function below(caller: Place, frame: CallFrame, tree: CallTree, sites: Sites): Place {
  if (caller.depth === MAX_DEPTH) return caller;
  return { node: tree.child(caller.node, tree.numberOf(sites.of(frame))), depth: caller.depth + 1 };
}
