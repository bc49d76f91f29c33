import { incr, setGauge } from '@statman/core';
import { uptime } from '../loop';
import { attempt } from '../os/files';
import { descriptorCount, ioBytes, listDescriptors } from '../os/process';
import { takeIncrease } from '../threads/board';
import { Declarations, PROCESS, type Definition } from './metrics';
import { sparingly } from './sparingly';

/** Any number of threads may record these: each takes only what no other has counted. */
export class ProcessMetrics {
  private readonly declarations = new Declarations();
  private readonly countDescriptors = sparingly(listDescriptors, (list) => list.length);

  record(): void {
    const usage = process.resourceUsage();
    const io = ioBytes();
    // A total's place in this list is its place on the board.
    const totals: [Definition, label: string, total: number | undefined][] = [
      [PROCESS.cpuTime, 'user', usage.userCPUTime],
      [PROCESS.cpuTime, 'system', usage.systemCPUTime],
      [PROCESS.contextSwitches, 'voluntary', usage.voluntaryContextSwitches],
      [PROCESS.contextSwitches, 'involuntary', usage.involuntaryContextSwitches],
      [PROCESS.io, 'read', io?.input],
      [PROCESS.io, 'write', io?.output],
      [PROCESS.diskIo, 'read', io?.diskInput],
      [PROCESS.diskIo, 'write', io?.diskOutput],
    ];
    totals.forEach(([definition, label, total], index) => {
      if (total === undefined) return;
      const key = this.declarations.keyOf(definition);
      const perUnit = definition === PROCESS.cpuTime ? 1e6 : 1;
      incr(
        key,
        takeIncrease(index, total) / perUnit,
        this.declarations.labelsOf(definition, label),
      );
    });

    // Node opens a file for this one, which fails when the process is out of descriptors.
    this.set(
      PROCESS.memory,
      attempt(() => process.memoryUsage.rss()),
    );
    this.set(PROCESS.descriptors, descriptorCount() ?? this.countDescriptors());
    this.set(PROCESS.uptime, uptime() / 1000);
  }

  private set(definition: Definition, value: number | undefined): void {
    if (value !== undefined) setGauge(this.declarations.keyOf(definition), value);
  }
}
