import type { Report } from '@statman/core';
import { checkInteger, checkMilliseconds, MAX_DELAY, quoteError } from '@statman/core/internal';
import { setTimer, wallTime } from '@statman/core/internal';
import { Outbox, framing } from '@statman/delivery';
import { originOf, runAtOnce, Task, type Steps } from '@statman/core/internal/reading';
import { Accumulator } from './accumulator';
import { DEFAULT_INTERVAL, type Batch, type Destination, type Export } from './destination';
import { ExportClock } from './export-clock';
import { Mapper } from './mapper';
import type { PushOptions } from './options';

/** With more jobs waiting, each is done in one go: reports must not pile up. */
const MAX_BACKLOG = 16;

type Source = Pick<Export, 'node' | 'service' | 'end'>;

/** From reports to batches on their way: all that push exporters have in common. */
export class ExportPipeline {
  private readonly interval: number;
  private readonly accumulator: Accumulator;
  private readonly outbox: Outbox<Batch>;
  private readonly clock = new ExportClock();
  private intervalStart = wallTime();
  private cancelTimer: (() => void) | undefined;
  /** The latest report of this interval, and whether a flush has exported it. */
  private latest: (Source & { isExported: boolean }) | undefined;
  private work = Promise.resolve();
  private backlog = 0;
  private lastFailure: string | undefined;
  private stopping: Promise<void> | undefined;

  constructor(
    options: PushOptions,
    private readonly destination: Destination,
  ) {
    const { losses, coverage, defaultInterval = DEFAULT_INTERVAL } = destination;
    const { maxSeries = 100_000, maxBufferBytes = 2 ** 24, maxAttempts = 10 } = options;
    this.interval = checkMilliseconds('interval', options.interval ?? defaultInterval);
    this.accumulator = new Accumulator(
      coverage,
      new Mapper(options, losses, destination.keepsServicesApart),
      checkInteger('maxSeries', maxSeries, 1, 10_000_000),
      losses,
      destination.maxSpan,
    );
    this.outbox = new Outbox({
      send: async (batch, signal) => {
        const outcome = await destination.send(batch, signal);
        this.lastFailure = outcome.result === 'retry' ? outcome.reason : undefined;
        return outcome;
      },
      sizeOf: ({ body }) => body.length,
      onDrop: ({ pieces }, reason) => losses.count(pieces, 'delivery', () => reason),
      capacity: checkInteger('maxBufferBytes', maxBufferBytes, 0, 2 ** 31),
      timeout: checkMilliseconds('timeout', options.timeout ?? 10_000),
      flushTimeout: checkMilliseconds('flushTimeout', options.flushTimeout ?? 2500),
      maxAttempts: checkInteger('maxAttempts', maxAttempts, 1, 1000),
    });
  }

  /**
   * An interval ends with the report that comes nearest to its end. A timer alone would, by its
   * jitter, give one export no report and the next two; ours only steps in if reports stop coming.
   */
  receive(report: Report): Promise<void> {
    if (this.stopping) return this.work;
    const slack = Math.min(report.interval, this.interval) / 2;
    const { start, end } = this.clock.stamp(report);
    const time = wallTime() + this.clock.lead + slack;
    // After a frozen process or a step of the clock, this report belongs to another interval.
    const passed = Math.floor((time - this.intervalStart) / this.interval);
    if (passed > 1 || passed < -1) this.endInterval(passed - 1);
    this.latest = { node: report.node, service: report.service, end, isExported: false };
    this.enqueue(this.add(report, start));
    const remaining = this.intervalStart + this.interval - time;
    if (remaining <= 0) {
      this.endInterval(1);
    } else {
      const wait = Math.min(remaining + 2 * slack, MAX_DELAY);
      this.cancelTimer ??= setTimer(() => this.endInterval(1), wait);
    }
    return this.work;
  }

  async flush(): Promise<void> {
    if (this.stopping) return this.stopping;
    await this.exportEarly();
    await this.outbox.flush();
    if (this.outbox.length === 0) return;
    // A process that ends now would otherwise lose them without a word.
    const reason = this.lastFailure ?? 'the back end did not take them within flushTimeout';
    this.destination.losses.warn('delivery', () => reason);
  }

  stop(): Promise<void> {
    return (this.stopping ??= this.close());
  }

  private async close(): Promise<void> {
    this.cancelTimer?.();
    await this.exportEarly();
    await this.outbox.close();
    this.accumulator.clear();
    this.destination.close?.();
  }

  private endInterval(intervals: number): void {
    this.cancelTimer?.();
    const { latest } = this;
    if (latest && (!latest.isExported || this.destination.coverage === 'interval')) {
      this.enqueue(this.export(latest, this.intervalStart, true));
    }
    this.cancelTimer = this.latest = undefined;
    this.intervalStart += intervals * this.interval;
  }

  private exportEarly(): Promise<void> {
    if (this.latest?.isExported === false) {
      this.latest.isExported = true;
      this.enqueue(this.export(this.latest, this.intervalStart, false));
    }
    return this.work;
  }

  private enqueue(job: Steps): void {
    this.backlog++;
    this.work = this.work
      .then(() => (this.backlog > MAX_BACKLOG ? runAtOnce(job) : new Task(job).run()))
      .catch((error: unknown) => {
        this.destination.losses.warn('report', () => `a report failed with ${quoteError(error)}`);
      })
      .finally(() => this.backlog--);
  }

  private *add(report: Report, start: number): Steps {
    const { frame } = originOf(report) ?? (yield* framing(report));
    yield* this.accumulator.add(frame, start);
  }

  private *export(
    { node, service, end }: Source,
    intervalStart: number,
    endsInterval: boolean,
  ): Steps {
    const points = yield* this.accumulator.take(endsInterval);
    const contents = { node, service, end, intervalStart, ...points };
    yield* this.destination.encode(contents, (batch) => this.outbox.add(batch));
  }
}
