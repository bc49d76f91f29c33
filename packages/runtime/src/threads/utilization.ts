import { setTimeout } from 'node:timers/promises';
import { quote } from '@statman/core/internal';
import { availableCpus } from '../os/cpus';
import { getSample } from './sample';
import type { ThreadReading, ThreadType, UtilizationOptions, UtilizationSample } from './sample';

export interface ThreadUtilization {
  readonly type: ThreadType;
  /** Node's `threadId` for an event loop; the system's id for any other thread. */
  readonly id: number;
  /** From 0 to 1. */
  readonly utilization: number;
  /** The same for a person to read, such as `'42.5%'`. */
  readonly percent: string;
}

export interface Utilization {
  readonly threads: ThreadUtilization[];
  /** The event loops' active time over their elapsed time: 0 to 1. */
  readonly total: number;
  /** Their active time over the CPU time available. Above 1 if they want more than there is. */
  readonly weighted: number;
  /** The CPUs available, by affinity and cgroup quota. */
  readonly cpus: number;
}

/** In ms. Over less, a figure shows little but the taking of the samples. */
export const SHORTEST_WINDOW = 10;
const MAX_SECONDS = 86_400;

/** Measures for this many seconds, from 0.01 up, and keeps the process alive meanwhile. */
export function utilization(seconds: number, options?: UtilizationOptions): Promise<Utilization>;
/** Gives the utilization between two results of `getSample`, at least 10 ms apart. */
export function utilization(earlier: UtilizationSample, later: UtilizationSample): Utilization;
export function utilization(first: unknown, second?: unknown): Utilization | Promise<Utilization> {
  if (typeof first === 'number') return measure(first, second as UtilizationOptions | undefined);
  if (!isSample(first) || !isSample(second)) {
    throw new TypeError('statman: utilization takes seconds, or two results of getSample()');
  }
  const window = second.time - first.time;
  if (window < 0) {
    throw new RangeError('statman: the samples are swapped; give the earlier one first');
  }
  if (window < SHORTEST_WINDOW) {
    throw new RangeError(
      `statman: samples ${window.toFixed(2)} ms apart are too close together to mean anything; take them at least ${SHORTEST_WINDOW} ms apart, or await utilization(seconds)`,
    );
  }
  return compare(first, second);
}

async function measure(seconds: number, options?: UtilizationOptions): Promise<Utilization> {
  if (!(seconds * 1000 >= SHORTEST_WINDOW && seconds <= MAX_SECONDS)) {
    throw new RangeError(
      `statman: utilization measures for ${SHORTEST_WINDOW / 1000} to ${MAX_SECONDS} seconds, not ${quote(seconds)}`,
    );
  }
  const earlier = getSample(options);
  await setTimeout(seconds * 1000);
  return compare(earlier, getSample(options));
}

function isSample(value: unknown): value is UtilizationSample {
  const { time, loops } = (value ?? {}) as Partial<UtilizationSample>;
  return Number.isFinite(time) && Array.isArray(loops);
}

function compare(earlier: UtilizationSample, later: UtilizationSample): Utilization {
  const loops = spans(earlier, later, 'loops');
  const active = loops.reduce((sum, span) => sum + span.active, 0);
  const elapsed = loops.reduce((sum, span) => sum + span.elapsed, 0);
  const cpus = availableCpus();
  return {
    threads: [...loops, ...spans(earlier, later, 'others')].map(({ type, id, utilization }) => {
      return { type, id, utilization, percent: `${(100 * utilization).toFixed(1)}%` };
    }),
    total: loops.length === 0 ? NaN : fraction(active, elapsed),
    weighted: loops.length === 0 ? NaN : fraction(active, (later.time - earlier.time) * cpus),
    cpus,
  };
}

/** What one thread did between two samples, in ms. */
export interface LoopInterval extends Omit<ThreadUtilization, 'percent'> {
  readonly active: number;
  readonly elapsed: number;
}

/** A thread that started in between counts from then. One that ended took its figures with it. */
export function spans(
  earlier: UtilizationSample,
  later: UtilizationSample,
  group: 'loops' | 'others',
): LoopInterval[] {
  if (!earlier[group] || !later[group]) return [];
  const known = new Map(earlier[group].map((reading) => [reading.id, reading]));
  const loopTasks = new Set(earlier.loops.map(({ task }) => task));
  return later[group].flatMap((reading) => {
    const { type, id, startedAt = earlier.time } = reading;
    // The task of a worker that is ending outlasts its loop.
    if (group === 'others' && loopTasks.has(id)) return [];
    const increase = activeBetween(
      known.get(id) ?? (startedAt >= earlier.time ? UNBORN : {}),
      reading,
    );
    const elapsed = later.time - Math.max(earlier.time, startedAt);
    if (increase === undefined || elapsed <= 0) return [];
    const active = Math.min(Math.max(increase, 0), elapsed);
    return { type, id, active, elapsed, utilization: fraction(active, elapsed) };
  });
}

type Times = Pick<ThreadReading, 'active' | 'busy'>;

const UNBORN: Times = { active: 0, busy: 0 };

/** The loop's account is the better one, but the two cannot be mixed. */
function activeBetween(before: Times, after: Times): number | undefined {
  for (const account of ['active', 'busy'] as const) {
    const [from, to] = [before[account], after[account]];
    if (from !== undefined && to !== undefined) return to - from;
  }
  return undefined;
}

/** Rounded, so that a thread that never rested reads exactly 1. */
function fraction(part: number, whole: number): number {
  return whole > 0 ? Math.round((part / whole) * 1e6) / 1e6 : 0;
}
