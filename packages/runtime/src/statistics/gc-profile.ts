import { clearInterval, setInterval } from 'node:timers';
import type { GCProfiler } from 'node:v8';
import type { GcKind, GcTotals } from './items';

// V8's profiler is the one source of bytes reclaimed, and can be read at any moment. It writes
// kilobytes of JSON for every collection, so it runs only while something that asked holds it.

/** In ms: how often that JSON is added up and let go. */
const DRAIN_INTERVAL = 1000;

const NONE: GcTotals = { count: 0, pause: 0, reclaimed: 0 };

const holders = new Set<object>();
let running: { profiler: GCProfiler; timer: NodeJS.Timeout } | undefined;
const totals = { minor: NONE, major: NONE, incremental: NONE, weakcb: NONE };

export function holdGcProfile(holder: object): void {
  holders.add(holder);
  if (running) return;
  const profiler = new (process.getBuiltinModule('node:v8').GCProfiler)();
  profiler.start();
  running = { profiler, timer: setInterval(drain, DRAIN_INTERVAL).unref() };
}

export function releaseGcProfile(holder: object): void {
  if (!holders.delete(holder) || holders.size > 0 || !running) return;
  drain();
  running.profiler.stop();
  clearInterval(running.timer);
  running = undefined;
}

export function isProfilingGc(): boolean {
  return running !== undefined;
}

/** This thread's collections, over all the time that the profile has been held. */
export function gcTotals(): GcTotals & { byKind: Record<GcKind, GcTotals> } {
  drain();
  return { ...Object.values(totals).reduce(add, NONE), byKind: { ...totals } };
}

function drain(): void {
  if (!running) return;
  const { statistics } = running.profiler.stop();
  running.profiler.start();
  for (const { gcType, cost, beforeGC, afterGC } of statistics) {
    const freed = beforeGC.heapStatistics.usedHeapSize - afterGC.heapStatistics.usedHeapSize;
    const kind = kindOf(gcType);
    totals[kind] = add(totals[kind], {
      count: 1,
      pause: cost / 1000,
      reclaimed: Math.max(0, freed),
    });
  }
}

function kindOf(gcType: string): GcKind {
  if (gcType === 'MarkSweepCompact') return 'major';
  if (gcType === 'IncrementalMarking') return 'incremental';
  return gcType === 'ProcessWeakCallbacks' ? 'weakcb' : 'minor';
}

function add(a: GcTotals, b: GcTotals): GcTotals {
  return {
    count: a.count + b.count,
    pause: a.pause + b.pause,
    reclaimed: a.reclaimed + b.reclaimed,
  };
}
