import type { IoBytes } from '../os/process';
import type { ThreadType } from '../threads/sample';

export interface Total {
  readonly total: number;
  /** Since this reader was last asked for this item; the first time, the same as `total`. */
  readonly sinceLast: number;
}

export type GcKind = 'minor' | 'major' | 'incremental' | 'weakcb';

export interface GcTotals {
  readonly count: number;
  /** In ms. */
  readonly pause: number;
  /** In bytes of heap. */
  readonly reclaimed: number;
}

export interface WallTime {
  readonly type: ThreadType;
  readonly id: number;
  readonly active: number;
  /** The ms since the thread started; for one that is no event loop, since the process did. */
  readonly total: number;
}

export interface Microstates {
  readonly type: 'main' | 'worker';
  readonly id: number;
  /** The ms that accounting has been on, which the states add up to. */
  readonly elapsed: number;
  readonly states: { readonly running: number; readonly gc: number; readonly idle: number };
}

/** What `statistics` gives for each item. Times are in ms. What cannot be read is `undefined`. */
export interface StatisticsItems {
  /** The resources that keep this thread's event loop alive. */
  active_tasks: { readonly total: number; readonly byType: Readonly<Record<string, number>> };
  context_switches: Total & { readonly voluntary: number; readonly involuntary: number };
  /** This thread's collections, from the first time that this is asked for. */
  garbage_collection: GcTotals & { readonly byKind: Readonly<Record<GcKind, GcTotals>> };
  io: IoBytes | undefined;
  /** This thread's time, while `setMicrostateAccounting` is on. */
  microstate_accounting: Microstates | undefined;
  /** The turns of this thread's event loop, and the I/O events that it has handled. */
  reductions: (Total & { readonly events: number }) | undefined;
  run_queue: {
    /** Event-loop delay since this reader last asked. The first call starts the measuring. */
    readonly delay: { readonly mean: number; readonly max: number } | undefined;
    /** How many I/O events have found this thread's loop busy and had to wait for it. */
    readonly eventsWaited: Total | undefined;
    /** How long this thread has been ready to run but without a CPU. */
    readonly cpuWait: Total | undefined;
  };
  /** The CPU time of all threads. */
  runtime: Total & { readonly user: number; readonly system: number };
  scheduler_wall_time: WallTime[];
  scheduler_wall_time_all: WallTime[];
  wall_clock: Total;
}
