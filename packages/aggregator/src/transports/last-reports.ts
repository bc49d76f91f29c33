import type { Report } from '@statman/core';
import { now, quoteError } from '@statman/core/internal';
import type { Aggregator } from '../aggregator';
import { countDropped } from '../losses';
import { stampAge } from '../wire/encode';
import { httpLink, type HttpSenderOptions } from './http-sender';
import { Sender, type ReportSender } from './sender';

// After `process.exit` or an uncaught error nothing can be sent. So under `statman run` a process
// leaves its last messages in a folder, each as a file.

const UNFINISHED = '.part';

export interface RunSenderOptions extends HttpSenderOptions {
  readonly folder?: string;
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

/** Takes what processes have left in the folder, each one's in order. Never throws. */
export function collectLastReports(aggregator: Aggregator, folder: string): void {
  const fs = process.getBuiltinModule('node:fs');
  try {
    const names = fs.readdirSync(folder).filter((name) => !name.endsWith(UNFINISHED));
    const numberOf = (name: string) => Number(name.split('.').at(-1));
    for (const name of names.sort((a, b) => numberOf(a) - numberOf(b))) {
      const file = `${folder}/${name}`;
      const [bytes, { mtimeMs }] = [fs.readFileSync(file), fs.statSync(file)];
      fs.rmSync(file);
      aggregator.ingest(bytes, { age: Math.max(0, Date.now() - mtimeMs) });
    }
  } catch {
    // A refusal has been counted and warned of, and the next call takes the other files.
  }
}
