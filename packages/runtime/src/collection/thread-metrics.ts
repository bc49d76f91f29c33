import { threadId } from 'node:worker_threads';
import { attempt, isBun, isNode, tableMemory } from '@statman/core/internal';
import type { PollerSample } from '@statman/poller';
import { countByType, idleTime, loopCounts, uptime } from '../loop';
import { ownCpuWait } from '../os/tasks';
import { gcTotals, isProfilingGc } from '../statistics/gc-profile';
import { microstates } from '../statistics/microstates';
import { ownActiveTime } from '../threads/sample';
import { heapAfterGc } from './heap-after-gc';
import { Recorder, THREAD, threadName, type Definition } from './metrics';
import { sparingly } from './sparingly';

/** What a thread can only read of itself. */
export class ThreadMetrics {
  private readonly recorder = new Recorder([threadName(threadId)]);
  private readonly v8 = process.getBuiltinModule('node:v8');
  private readonly countResources = sparingly(() => process.getActiveResourcesInfo(), countByType);
  /**
   * These come and go from one second to the next, and stay at 0 in between: each series that is
   * made or removed sends every handle through its slow path, and every reader over the whole table.
   */
  private readonly seen = { spaces: new Set<string>(), resources: new Set<string>() };

  /** `counted` holds the totals recorded so far, and outlasts one collection. */
  constructor(private readonly counted: Map<string, number>) {}

  recordCounters(): void {
    const [active, idle] = [ownActiveTime(uptime()), idleTime()];
    if (active !== undefined && idle !== undefined) {
      this.count(THREAD.loopTime, active / 1000, 'active');
      this.count(THREAD.loopTime, idle / 1000, 'idle');
    }
    const counts = loopCounts();
    if (counts) {
      this.count(THREAD.iterations, counts.loopCount);
      this.count(THREAD.events, counts.events);
      this.count(THREAD.eventsWaited, counts.eventsWaiting);
    }
    const cpuWait = ownCpuWait();
    if (cpuWait !== undefined) this.count(THREAD.cpuWait, cpuWait / 1000);
    if (isProfilingGc()) this.recordProfile();
  }

  gauges(): PollerSample[] {
    // Bun has no V8. It makes up its heap's figures, counts the table in them, and lists no resources.
    if (isBun) return [];
    const { recorder } = this;
    const rows = [recorder.sample(THREAD.heapLimit, this.v8.getHeapStatistics().heap_size_limit)];
    if (heapAfterGc.used) rows.push(recorder.sample(THREAD.heapAfterGc, heapAfterGc.used));
    for (const space of this.v8.getHeapSpaceStatistics()) {
      if (space.space_size > 0) this.seen.spaces.add(space.space_name);
      if (!this.seen.spaces.has(space.space_name)) continue;
      rows.push(
        recorder.sample(THREAD.heapUsed, space.space_used_size, space.space_name),
        recorder.sample(THREAD.spaceSize, space.space_size, space.space_name),
        recorder.sample(THREAD.spaceAvailable, space.space_available_size, space.space_name),
        recorder.sample(THREAD.spacePhysical, space.physical_space_size, space.space_name),
      );
    }
    const memory = attempt(() => process.memoryUsage());
    if (memory) rows.push(recorder.sample(THREAD.external, memory.external));
    // Deno always gives 0.
    if (memory && isNode) {
      // The table is address space, of which little is ever touched. `external` leaves it out.
      const { reserved, isOwn } = tableMemory();
      const arrayBuffers = Math.max(0, memory.arrayBuffers - (isOwn ? reserved : 0));
      rows.push(recorder.sample(THREAD.arrayBuffers, arrayBuffers));
    }
    const resources = this.countResources();
    for (const type of resources?.keys() ?? []) this.seen.resources.add(type);
    for (const type of resources ? this.seen.resources : []) {
      rows.push(recorder.sample(THREAD.resources, resources?.get(type) ?? 0, type));
    }
    return rows;
  }

  /** These cost too much to be measured unasked. */
  private recordProfile(): void {
    for (const [kind, { reclaimed }] of Object.entries(gcTotals().byKind)) {
      this.count(THREAD.gcReclaimed, reclaimed, kind);
    }
    for (const [state, time] of Object.entries(microstates()?.states ?? {})) {
      this.count(THREAD.microstates, time / 1000, state);
    }
  }

  private count(definition: Definition, total: number, label = ''): void {
    const id = `${definition.key} ${label}`;
    // A total falls when microstate accounting starts again from zero.
    this.recorder.add(definition, Math.max(0, total - (this.counted.get(id) ?? 0)), label);
    this.counted.set(id, total);
  }
}
