import { threadId } from 'node:worker_threads';
import { gauge, type Gauge } from '@statman/core';
import { uptime } from '../loop';
import type { Post } from '../threads/board';
import { relatives, livePosts } from '../threads/discovery';
import { sampleLoops } from '../threads/sample';
import { SHORTEST_WINDOW, spans } from '../threads/utilization';
import { THREAD, threadName } from './metrics';

/** The ms that a heartbeat may be overdue before its thread is taken to be stuck. */
const PATIENCE = 100;

export function isStuck({ dueAt }: Post): boolean {
  return dueAt !== undefined && uptime() > dueAt + PATIENCE;
}

/**
 * The utilization gauge of every loop in sight. Several threads may keep these at once, so they are
 * not polled gauges, which would go whenever one thread left a loop to another.
 */
export class LoopGauges {
  private readonly metric = gauge(THREAD.utilization.key, THREAD.utilization.options);
  private readonly shown = new Map<number, Gauge>();
  private previous = sampleLoops(livePosts());

  /** Ends a window. Without `publish`, only removes the gauges of loops that have ended. */
  update(posts: readonly Post[], interval: number, publish = true): void {
    // A first run, or one on the heels of a late one, would show a moment for a whole interval.
    if (uptime() - this.previous.time < Math.max(SHORTEST_WINDOW, interval / 2)) return;
    const sample = sampleLoops(posts);
    const window = spans(this.previous, sample, 'loops');
    this.previous = sample;
    this.remove((id) => !window.some((span) => span.id === id));
    for (const { id, utilization } of publish ? window : []) {
      if (hasBetterReader(id, posts)) continue;
      const series = this.shown.get(id) ?? this.metric.with({ thread: threadName(id) });
      this.shown.set(id, series);
      series.set(utilization);
    }
  }

  remove(isGone: (id: number) => boolean): void {
    for (const [id, series] of this.shown) {
      if (isGone(id) && this.shown.delete(id)) series.remove();
    }
  }
}

/** Only a loop's own thread and its parent read it exactly. Others step in if neither can. */
function hasBetterReader(id: number, posts: readonly Post[]): boolean {
  return id !== threadId && !relatives.children.has(id) && isKeptByOthers(id, posts);
}

/** Whether the loop's own thread or its parent is collecting, and is not stuck. */
export function isKeptByOthers(id: number, posts: readonly Post[]): boolean {
  const parent = posts.find((post) => post.id === id)?.parent;
  return posts.some((post) => {
    return (post.id === id || post.id === parent) && post.dueAt !== undefined && !isStuck(post);
  });
}
