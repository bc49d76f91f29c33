import { attempt } from '../base/attempt';
import { environmentVariable, isBun, readFlag, workerThreads } from '../base/host';
import { DEFAULT_MAX_METRICS, DEFAULT_MAX_SERIES } from '../base/limits';
import * as L from './layout';

/** What stands in for the system's time in a test. */
export interface ClockOverride {
  now(): number;
  wallTime(): number;
  setTimer(callback: () => void, delay: number): () => void;
}

/** A histogram's handle, as a sampler sees it. */
export interface Sampled {
  /** Sends the next value of every page through the slow path. */
  forgetPages(): void;
  /** 0 for none. */
  cellForExemplars(): number;
}

/** Picks exemplars. */
export interface ExemplarPicker {
  /** Takes a value that has been recorded, and gives whether it has seen enough of its doubling. */
  offer(handle: Sampled, value: number): boolean;
  /** The ids of the active trace, as an exemplar's labels. Never throws. */
  ask(): Readonly<Record<string, string>> | undefined;
  stop(): void;
}

/** What every copy of statman on one thread shares. */
export interface ThreadState {
  readonly buffer: ArrayBufferLike;
  /** See spill.ts. */
  readonly spillBuffer: ArrayBufferLike;
  /** This thread's id plus 1, then those of its ancestors that loaded statman. */
  readonly lineage: readonly number[];
  /** 0 until the thread first needs one. */
  lane: number;
  /** Cells that the lane's earlier owners left, by the seat of their series. */
  readonly inherited: Map<number, number[]>;
  clock: ClockOverride | undefined;
  sampler: ExemplarPicker | undefined;
  readonly warned: Set<string>;
  onWarning: ((warning: Error & { code: string }) => void) | undefined;
  /** What went wrong before warnings could be given, as [code, message]. */
  readonly problems: [string, string][];
}

type Inheritance = Pick<ThreadState, 'buffer' | 'spillBuffer' | 'lineage'>;

const MEGABYTE = 2 ** 20;
const DEFAULT_MEGABYTES = 256;
/**
 * Browsers and edge runtimes may count untouched pages against a small allowance. Bun counts them
 * as heap, and so lets as much garbage again pile up before it collects.
 */
const SMALL_MEGABYTES = 16;
const MAX_MEGABYTES = 2000;
/** Room for the checkpoints of half a million pages. */
const MAX_SPILL_MEGABYTES = 128;
const ENVIRONMENT_KEY = `statman.table.${L.LAYOUT_VERSION}`;

/** The states of this thread by layout version. This name and shape must never change. */
const STATES = Symbol.for('statman.threads');

export const thread = attach();

// Fixed-length views: those that track a growable buffer cost ten times as much per access.
export const u16 = new Uint16Array(thread.buffer);
export const i32 = new Int32Array(thread.buffer);
export const f64 = new Float64Array(thread.buffer);
export const i64 = new BigInt64Array(thread.buffer);

/** Sends every handle of every thread through its slow path once. */
export function invalidateHandles(): void {
  Atomics.add(i32, L.EPOCH, 2);
}

/** Makes every reader of every thread list the series again. */
export function invalidateCensus(): void {
  Atomics.add(i32, L.CENSUS_VERSION, 1);
}

function attach(): ThreadState {
  const global = globalThis as { [STATES]?: Map<number, ThreadState> };
  const states = global[STATES] ?? new Map<number, ThreadState>();
  Reflect.defineProperty(global, STATES, { value: states, configurable: true });
  const existing = states.get(L.LAYOUT_VERSION);
  if (existing) return existing;

  const problems: [string, string][] = [];
  if (states.size > 0) {
    problems.push([
      'STATMAN_LAYOUT',
      'two versions of @statman/core with different table layouts are loaded, and each sees only ' +
        'its own metrics; install one version (npm dedupe)',
    ]);
  }
  // A main thread inherits nothing: a test runner gives each file new globals, and so a new table.
  const parent =
    workerThreads?.isMainThread === false
      ? (workerThreads.getEnvironmentData(ENVIRONMENT_KEY) as Inheritance | undefined)
      : undefined;
  const self = (workerThreads?.threadId ?? 0) + 1;
  const inheritance: Inheritance =
    parent && parent.lineage[0] !== self
      ? { ...parent, lineage: [self, ...parent.lineage] }
      : { ...createTable(problems), lineage: [self] };
  if (workerThreads && !(inheritance.buffer instanceof ArrayBuffer)) {
    // A clone is of Node's own realm, so it does not keep a test runner's sandbox in memory.
    // Bun would count it as a second table.
    const handedOn = isBun ? inheritance : structuredClone(inheritance);
    workerThreads.setEnvironmentData(ENVIRONMENT_KEY, handedOn);
  }
  const state: ThreadState = {
    buffer: inheritance.buffer,
    spillBuffer: inheritance.spillBuffer,
    lineage: inheritance.lineage,
    lane: 0,
    inherited: new Map(),
    clock: undefined,
    sampler: undefined,
    warned: new Set(),
    onWarning: undefined,
    problems,
  };
  states.set(L.LAYOUT_VERSION, state);
  return state;
}

function createTable(problems: [string, string][]): Omit<Inheritance, 'lineage'> {
  const buffer = reserve(wantedMegabytes(problems), problems);
  const words = new Int32Array(buffer);
  words[L.TOP] = L.HEADER_WORDS;
  words[L.MAX_METRICS] = DEFAULT_MAX_METRICS;
  words[L.MAX_SERIES] = DEFAULT_MAX_SERIES;
  words[L.DISABLED] = readFlag('STATMAN_DISABLED', (...problem) => problems.push(problem)) ? 1 : 0;
  const hasSamples = readFlag('STATMAN_ERROR_SAMPLES', (...problem) => problems.push(problem));
  words[L.NO_ERROR_SAMPLES] = hasSamples === false ? 1 : 0;
  new Float64Array(buffer)[L.CREATED_AT_F64] = Date.now();
  return { buffer, spillBuffer: reserveSpill(buffer) };
}

/** Empty, and able to grow until it has checkpoints for every page that `buffer` could hold. */
function reserveSpill(buffer: ArrayBufferLike): ArrayBufferLike {
  const Memory = buffer.constructor as new (length: number, options?: object) => ArrayBufferLike;
  const wanted = buffer.byteLength * Math.ceil(L.CHECKPOINT_WORDS / L.BLOCK_WORDS);
  const maxByteLength = Math.min(wanted, MAX_SPILL_MEGABYTES * MEGABYTE);
  return attempt(() => new Memory(0, { maxByteLength })) ?? new Memory(0);
}

function wantedMegabytes(problems: [string, string][]): number {
  const fallback = workerThreads && !isBun ? DEFAULT_MEGABYTES : SMALL_MEGABYTES;
  const megabytes = Number(environmentVariable('STATMAN_MEMORY_MB') ?? fallback);
  if (Number.isInteger(megabytes) && megabytes >= 1 && megabytes <= MAX_MEGABYTES) return megabytes;
  problems.push([
    'STATMAN_MEMORY',
    `STATMAN_MEMORY_MB must be a whole number from 1 to ${MAX_MEGABYTES}; using ${fallback}`,
  ]);
  return fallback;
}

/** Address space only: a page costs memory once it is written. */
function reserve(wanted: number, problems: [string, string][]): ArrayBufferLike {
  const Memory = typeof SharedArrayBuffer === 'function' ? SharedArrayBuffer : ArrayBuffer;
  // Big steps down leave most of a tight address space to the service.
  for (let megabytes = wanted; ; megabytes = Math.ceil(megabytes / 16)) {
    try {
      const buffer = new Memory(megabytes * MEGABYTE);
      if (megabytes < wanted) {
        problems.push([
          'STATMAN_MEMORY',
          `could not reserve ${wanted} MB for the table, so it has ${megabytes}; set STATMAN_MEMORY_MB`,
        ]);
      }
      return buffer;
    } catch (error) {
      if (megabytes === 1) throw error;
    }
  }
}
