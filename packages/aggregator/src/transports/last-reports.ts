import type { Report } from '@statman/core';
import { attempt, now, quoteError } from '@statman/core/internal';
import type { Aggregator } from '../aggregator';
import { countDropped } from '../losses';
import { stampAge } from '../wire/encode';
import { RefusedReportError } from '../wire/format';
import { httpLink, type HttpSenderOptions } from './http-sender';
import { Sender, type ReportSender } from './sender';

// After `process.exit` or an uncaught error nothing can be sent. So under `statman run` a process
// leaves its last messages in a folder, each as a file.

const UNFINISHED = '.part';
/** An empty file, named by a process's id, says that it may yet leave some. */
const RUNNING = '.running';

export interface RunSenderOptions extends HttpSenderOptions {
  readonly folder?: string;
}

/** Has `statman run` wait for this process, if it outlives the program. Call it before anything is recorded. */
export function expectLastReports(folder: string): void {
  const { writeFileSync } = process.getBuiltinModule('node:fs');
  // If this fails, so does `lastChance`, which tells of what is lost.
  attempt(() => writeFileSync(`${folder}/${process.pid}${RUNNING}`, ''));
}

export function runSender({ folder, ...options }: RunSenderOptions): ReportSender {
  return new RunSender(folder, options);
}

class RunSender extends Sender {
  private isEnding = false;

  constructor(
    private readonly folder: string | undefined,
    options: HttpSenderOptions,
  ) {
    super('http', httpLink(options), options);
  }

  override receive(report: Report): void {
    super.receive(report);
    if (this.isEnding) this.lastChance();
  }

  protected override lastChance(): void {
    if (this.folder === undefined) return;
    this.isEnding = true;
    this.sayFarewell();
    const { renameSync, writeFileSync } = process.getBuiltinModule('node:fs');
    for (const parcel of this.unsent) {
      const file = `${this.folder}/${parcel.id}`;
      this.unsent.delete(parcel);
      stampAge(parcel.bytes, now() - parcel.madeAt);
      try {
        writeFileSync(file + UNFINISHED, parcel.bytes);
        renameSync(file + UNFINISHED, file);
      } catch (error) {
        // Without the folder, `statman run` has ended.
        const isExpected = (error as NodeJS.ErrnoException).code === 'ENOENT';
        countDropped('http', isExpected ? undefined : quoteError(error));
      }
    }
  }
}

/** Takes what processes have left, each one's in order. Gives whether more may come. Never throws. */
export function collectLastReports(aggregator: Aggregator, folder: string): boolean {
  const fs = process.getBuiltinModule('node:fs');
  const pathsOf = (names: string[]) => names.map((name) => `${folder}/${name}`);
  try {
    // First, so that all the files of those that have ended are seen.
    const marks = fs.readdirSync(folder).filter((name) => name.endsWith(RUNNING));
    const ended = marks.filter((name) => !isRunning(parseInt(name)));
    for (const file of pathsOf(ended)) fs.rmSync(file);

    const numberOf = (name: string) => Number(name.split('.').at(-1));
    const names = fs.readdirSync(folder).filter((name) => numberOf(name) > 0);
    for (const file of pathsOf(names.sort((a, b) => numberOf(a) - numberOf(b)))) {
      const [bytes, { mtimeMs }] = [fs.readFileSync(file), fs.statSync(file)];
      fs.rmSync(file);
      aggregator.ingest(bytes, { age: Math.max(0, Date.now() - mtimeMs) });
    }
    return ended.length < marks.length;
  } catch (error) {
    // That has been counted and warned of, and the next call takes the other files.
    return error instanceof RefusedReportError;
  }
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}
