import { attempt } from '@statman/core/internal';
import { uptime } from '../loop';
import { descriptorCount, ioBytes, listDescriptors } from '../os/process';
import { takeIncrease } from '../threads/board';
import { PROCESS, Recorder, type Definition } from './metrics';
import { sparingly } from './sparingly';

/** Any number of threads may record these: each takes only what no other has counted. */
export class ProcessMetrics {
  private readonly recorder = new Recorder();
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
      const perUnit = definition === PROCESS.cpuTime ? 1e6 : 1;
      this.recorder.add(definition, takeIncrease(index, total) / perUnit, label);
    });

    // Node opens a file for this one, which fails when the process is out of descriptors.
    const resident = attempt(() => process.memoryUsage.rss());
    this.recorder.set(PROCESS.memory, resident);
    this.recorder.set(PROCESS.descriptors, descriptorCount() ?? this.countDescriptors());
    this.recorder.set(PROCESS.uptime, uptime() / 1000);
  }
}
