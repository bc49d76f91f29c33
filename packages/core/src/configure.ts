import { checkFlag, checkInteger, checkOptions, quote } from './base/checks';
import { MAX_SERIES_SETTING } from './base/limits';
import { sampleTraces, type TraceIds } from './recording/exemplars';
import { wordsInUse } from './table/allocator';
import * as L from './memory/layout';
import { i32, invalidateHandles, thread } from './memory/memory';

export interface Settings {
  /** `false` makes every recording call, on every thread, do nothing. */
  readonly enabled?: boolean;
  /** `false` keeps, on every thread, no error's message or stack. Failures are still counted. */
  readonly errorSamples?: boolean;
  /**
   * Turns exemplars on for this thread: it gives the ids of the active trace, or `undefined` if
   * there is none. `null` turns them off.
   */
  readonly exemplars?: (() => TraceIds | undefined) | null;
  /** The most metrics that the process may have; 20,000 by default. */
  readonly maxMetrics?: number;
  /** The most series of a metric that sets no limit of its own; 10,000 by default. */
  readonly maxSeries?: number;
  /** Gets this thread's warnings in place of `process.emitWarning`; `null` restores that. */
  readonly onWarning?: ((warning: Error & { code: string }) => void) | null;
}

/** Changes the given settings and leaves the others. If one is refused, none is changed. */
export function configure(settings: Settings): void {
  checkOptions('configure', settings, [
    'enabled',
    'errorSamples',
    'exemplars',
    'maxMetrics',
    'maxSeries',
    'onWarning',
  ]);
  const { enabled, errorSamples, exemplars, maxMetrics, maxSeries, onWarning } = settings;
  if (enabled !== undefined) checkFlag('enabled', enabled);
  if (errorSamples !== undefined) checkFlag('errorSamples', errorSamples);
  for (const [name, given] of Object.entries({ exemplars, onWarning })) {
    if (given === undefined || given === null || typeof given === 'function') continue;
    throw new TypeError(`statman: ${name} must be a function or null, not ${quote(given)}`);
  }
  if (maxMetrics !== undefined) checkInteger('maxMetrics', maxMetrics, 1, MAX_SERIES_SETTING);
  if (maxSeries !== undefined) checkInteger('maxSeries', maxSeries, 1, MAX_SERIES_SETTING);

  if (enabled !== undefined) i32[L.DISABLED] = enabled ? 0 : 1;
  if (errorSamples !== undefined) i32[L.NO_ERROR_SAMPLES] = errorSamples ? -1 : 1;
  if (maxMetrics !== undefined) i32[L.MAX_METRICS] = maxMetrics;
  if (maxSeries !== undefined) i32[L.MAX_SERIES] = maxSeries;
  if (onWarning !== undefined) thread.onWarning = onWarning ?? undefined;
  if (exemplars !== undefined) sampleTraces(exemplars);
  invalidateHandles();
}

export function isEnabled(): boolean {
  return i32[L.DISABLED] === 0;
}

/**
 * In bytes: the address space that the table holds, and how much of it has ever been used. Node
 * charges it to the thread that reserved it, for which `isOwn` is true.
 */
export function tableMemory(): { reserved: number; used: number; isOwn: boolean } {
  const used = wordsInUse() * i32.BYTES_PER_ELEMENT;
  return { reserved: i32.byteLength, used, isOwn: thread.lineage.length === 1 };
}
