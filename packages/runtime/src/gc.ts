import { constants, PerformanceObserver, type PerformanceEntry } from 'node:perf_hooks';
import { isNode } from '@statman/core/internal';

type GcEntry = PerformanceEntry & { readonly detail: { readonly kind: number } };
type OnPause = (kind: string, seconds: number) => void;

// V8 has renumbered its kinds of minor collection, so that is what every other number means.
const KINDS = new Map([
  [constants.NODE_PERFORMANCE_GC_MAJOR, 'major'],
  [constants.NODE_PERFORMANCE_GC_INCREMENTAL, 'incremental'],
  [constants.NODE_PERFORMANCE_GC_WEAKCB, 'weakcb'],
]);

const listeners = new Set<OnPause>();
let observer: PerformanceObserver | undefined;

/** Tells of each of this thread's pauses for garbage collection. Gives a function that stops. */
export function observeGc(onPause: OnPause): () => void {
  // Bun and Deno do not report their collections.
  if (!observer && isNode) {
    observer = new PerformanceObserver((list) => tell(list.getEntries()));
    observer.observe({ entryTypes: ['gc'] });
  }
  listeners.add(onPause);
  return () => {
    tell(observer?.takeRecords() ?? []);
    listeners.delete(onPause);
    if (listeners.size > 0) return;
    observer?.disconnect();
    observer = undefined;
  };
}

function tell(entries: readonly PerformanceEntry[]): void {
  for (const { detail, duration } of entries as GcEntry[]) {
    for (const onPause of listeners) onPause(KINDS.get(detail.kind) ?? 'minor', duration / 1000);
  }
}
