import { threadId } from 'node:worker_threads';
import { histogram, type Histogram } from '@statman/core';
import { DEFAULT_PERIOD, probeDelay } from '../delay-probe';
import { observeGc } from '../gc';
import { uptime } from '../loop';
import { ownPost } from '../threads/discovery';
import { ownActiveTime } from '../threads/sample';
import { noteFullCollection } from './heap-after-gc';
import { GC_TYPE, THREAD, threadName } from './metrics';

const PROBES_PER_INTERVAL = 8;
/** In ms. */
const SHORTEST_PERIOD = 10;

/**
 * Records this thread's loop delay and GC pauses as they happen, and keeps its heartbeat. Gives a
 * function that stops.
 */
export function recordPauses(interval: number): () => void {
  const thread = threadName(threadId);
  const pauses = histogram(THREAD.gcDuration.key, THREAD.gcDuration.options);
  const delays = histogram(THREAD.delay.key, THREAD.delay.options).with({ thread });

  const pausesByKind: Partial<Record<string, Histogram>> = {};
  const stopGc = observeGc((kind, seconds) => {
    (pausesByKind[kind] ??= pauses.with({ thread, [GC_TYPE]: kind })).record(seconds);
    if (kind === 'major') noteFullCollection();
  });
  const post = ownPost();
  const stopProbe = probeDelay(
    Math.min(DEFAULT_PERIOD, Math.max(SHORTEST_PERIOD, interval / PROBES_PER_INTERVAL)),
    (delay) => delays.record(delay / 1000),
    (dueAt) => post?.beat(dueAt, ownActiveTime(uptime()) ?? 0),
  );

  return () => {
    stopProbe();
    post?.stopBeating();
    stopGc();
  };
}
