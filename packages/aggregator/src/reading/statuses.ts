import type { NodeStatus } from '../types';
import { byService } from '../windows/nodes';
import type { Store } from '../windows/store';
import type { Span } from './coverage';

/** One life of one node. Its times are in ms since the epoch. */
export interface Run {
  readonly node: string;
  readonly service: string | undefined;
  readonly version: string | undefined;
  /** When its earliest report began. Unless `isWhole`, it was running before it was first heard. */
  readonly started: number;
  readonly isWhole: boolean;
  readonly lastHeard: number;
  readonly isLive: boolean;
}

/** With when its latest run began, in ms since the epoch. */
export type NodeState = NodeStatus & { readonly started: number };

/** The nodes as they stood at the end of a span, in order of name. */
export function nodeStates(store: Store, span: Pick<Span, 'to' | 'end' | 'asOf'>) {
  const { wallOffset } = store;
  const { to, asOf = to } = span;
  return store.nodes.all.flatMap(byService).flatMap((all) => {
    const runs = all.filter((run) => run.firstAt <= asOf && run.lastBefore(to) > -Infinity);
    if (runs.length === 0) return [];
    const latest = runs.reduce((a, b) => (b.lastBefore(to) >= a.lastBefore(to) ? b : a));
    const { node, service, version, interval } = latest;
    const status: NodeStatus = {
      node,
      ...(service !== undefined && { service }),
      ...(version !== undefined && { version }),
      lastHeard: Math.round(latest.lastBefore(to) + wallOffset),
      interval,
      stale: !runs.some((run) => store.wasLive(run, span)),
      left: runs.every((run) => run.hasEnded(asOf)),
      series: latest.lastAt < to ? latest.series.kept.size : latest.coverage.lastBefore(to)!.series,
    };
    return { status, started: Math.round(latest.firstAt + wallOffset) };
  });
}

/** The runs that are held, in the order that they began. */
export function allRuns(store: Store, now: number): Run[] {
  const { wallOffset } = store;
  return store.nodes.all
    .flat()
    .map((run) => ({
      node: run.node,
      service: run.service,
      version: run.version,
      started: Math.round(run.firstAt + wallOffset),
      isWhole: run.isWhole,
      lastHeard: Math.round(run.lastHeard + wallOffset),
      isLive: store.isLive(run, now),
    }))
    .sort((a, b) => a.started - b.started);
}
