import { performance } from 'node:perf_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { threadId } from 'node:worker_threads';
import { addExitHook, isEnabled, quoteError, randomId } from '@statman/core/internal';
import { now, waitAtMost, warnOnce } from '@statman/core/internal';
import { clamp, runAtOnce, SHORTEST_SLICE, Task, type Steps } from '@statman/core/internal/reading';
import { attach } from '@statman/core/internal/recording';
import { CallTree, packing, PROFILE_VERSION } from '@statman/delivery';
import type { ProfileBody, StallBody } from '@statman/delivery';
import { makeUpForSignals, threadName } from '@statman/runtime/internal';
import { Samplers, type CallFrame, type CpuProfile, type HeapNode } from './inspector';
import { Sites } from './sites';
import { findStall, SHORTEST_STALL, type Gap } from './stalls';
import { cpuTree, heapFrames, heapTree } from './trees';

// Times are in ms, and moments are readings of `performance.now`.

const PACE = {
  slice: 10_000,
  /** Sooner, so that a new user soon has something to look at. */
  firstSlice: 3000,
  heap: 60_000,
  firstHeap: 10_000,
  /** The heap is read less often if that would take more than one part in so many. */
  heapShare: 400,
};

/** Ending a slice takes time in proportion to its stacks, so slices with more than this get shorter. */
const NODES_PER_SLICE = 1500;
const RELEASE_INTERVAL = 1000;
const FLUSH_TIMEOUT = 3000;
/** Of a body, in characters. */
const MAX_LENGTH = 48_000;

/** Work that is done in short steps, once the source maps of its frames have been read. */
interface Job {
  readonly frames: readonly CallFrame[];
  readonly steps: Steps;
}

export function warnOfNoProfile(error: unknown): void {
  warnOnce('STATMAN_PROFILER', '', () => {
    return `the profiler is off: ${error instanceof Error ? error.message : quoteError(error)}`;
  });
}

/** Samples this thread, and attaches slices, stalls and readings of the heap. Only its making can throw. */
export class ThreadProfiler {
  private readonly samplers = new Samplers();
  private readonly sites = new Sites();
  private readonly head = { v: PROFILE_VERSION, thread: threadName(threadId) } as const;
  private id = randomId();
  /** What has been taken from V8, and is yet to be attached. */
  private readonly pending = new Map<Task, Promise<void>>();
  /** The stretches of this slice in which the loop did not come round. */
  private gaps: Gap[] = [];
  private tickedAt = performance.now();
  private readonly due: Record<'slice' | 'heap' | 'release', number>;
  private isRunning = true;
  private readonly stopTicks = makeUpForSignals(() => this.guard(() => this.tick()));
  private readonly removeExitHook = addExitHook({
    prepare: () => this.guard(() => this.finishNow()),
    // V8's sampling thread must not outlive the process's own.
    exit: () => this.end(),
  });

  constructor(private readonly pace = PACE) {
    const time = this.tickedAt;
    this.due = { slice: time + pace.firstSlice, heap: time + pace.firstHeap, release: time };
    // It says that this thread is profiled.
    runAtOnce(this.attachTree('cpu', new CallTree(), 0));
  }

  async flush(): Promise<void> {
    this.guard(() => this.send(this.cut()));
    await waitAtMost(FLUSH_TIMEOUT, [...this.pending.values()]);
  }

  async stop(): Promise<void> {
    const flushed = this.flush();
    this.end();
    await flushed;
    this.removeExitHook();
    this.sites.close();
  }

  private guard(work: () => void): void {
    try {
      if (this.isRunning) work();
    } catch (error) {
      warnOfNoProfile(error);
      this.end();
    }
  }

  private end(): void {
    if (!this.isRunning) return;
    this.isRunning = false;
    try {
      this.samplers.stopHeap();
      this.samplers.cut(false);
    } catch {
      // Something else has stopped them.
    }
    this.stopTicks();
  }

  /** At most one long step in a turn of the loop. */
  private tick(): void {
    const { due } = this;
    const time = this.closeGap();
    if (time >= due.slice) this.send(this.cut());
    else if (time >= due.heap) this.readHeap();
    else if (time >= due.release) {
      due.release = time + RELEASE_INTERVAL;
      this.samplers.releaseLogged();
    }
  }

  private closeGap(isOwn = false): number {
    const [from, to] = [this.tickedAt, performance.now()];
    if (to - from > SHORTEST_STALL) this.gaps.push({ from, to, isOwn });
    return (this.tickedAt = to);
  }

  private cut(): Job {
    const time = this.closeGap();
    const clock = Number(process.hrtime.bigint() / 1000n);
    const profile = this.samplers.cut(true);
    const { nodes, startTime, endTime } = profile;
    // On most systems V8 reads the same clock, which is more exact than the moment of its answer.
    const begunAt = time - ((Math.abs(endTime - clock) < 1e6 ? clock : endTime) - startTime) / 1000;
    const duration = Math.round((endTime - startTime) / 1000);
    const { slice } = this.pace;
    const affordable = (Math.max(duration, slice / 10) * NODES_PER_SLICE) / nodes.length;
    this.due.slice = time + clamp(affordable, slice / 10, slice);
    const steps = this.attachSlice(profile, begunAt, duration, this.gaps.splice(0));
    return { frames: nodes.map(({ callFrame }) => callFrame), steps };
  }

  private readHeap(): void {
    const time = this.tickedAt;
    const root = isEnabled() ? this.samplers.readHeap() : undefined;
    const cost = this.closeGap(true) - time;
    const wait = Math.round(Math.max(this.pace.heap, cost * this.pace.heapShare));
    this.due.heap = time + wait;
    if (root) this.send({ frames: heapFrames(root), steps: this.attachHeap(root, wait) });
    else this.id = randomId();
  }

  private *attachSlice(profile: CpuProfile, begunAt: number, duration: number, gaps: Gap[]): Steps {
    const { tree, samples } = yield* cpuTree(profile, begunAt, this.sites);
    for (const gap of gaps) {
      yield;
      const found = findStall(gap, tree, samples);
      if (!found) continue;
      const { start, ...stall } = found;
      const ago = Math.round(performance.now() - start);
      attach('stall', { ...this.head, ago, ...stall } satisfies StallBody);
    }
    yield* this.attachTree('cpu', tree, duration);
  }

  private *attachHeap(root: HeapNode, wait: number): Steps {
    yield* this.attachTree('heap', yield* heapTree(root, this.sites), wait);
  }

  private *attachTree(kind: 'cpu' | 'heap', tree: CallTree, duration: number): Steps {
    const packed = yield* packing(tree, MAX_LENGTH);
    attach(kind, { ...this.head, id: this.id, duration, ...packed } satisfies ProfileBody);
  }

  private send({ frames, steps }: Job): void {
    const task = new Task(steps);
    const sent = this.sites
      .prepare(frames)
      .then(async () => {
        // Not by the shared queue, whose turns on a busy loop are four times as long.
        while (!task.isDone) {
          task.runUntil(now() + SHORTEST_SLICE);
          await nextTurn();
        }
      })
      .catch(warnOfNoProfile)
      .finally(() => this.pending.delete(task));
    this.pending.set(task, sent);
  }

  /** The thread may be about to end, so nothing can wait. */
  private finishNow(): void {
    const { steps } = this.cut();
    for (const task of this.pending.keys()) task.finish();
    runAtOnce(steps);
  }
}
