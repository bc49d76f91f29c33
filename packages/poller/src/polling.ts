import type { MetricType } from '@statman/core';
import { every, isEnabled, Runner, setTimer, type Invocation } from '@statman/core/internal';
import type { AnySampler, PollerSettings } from './options';
import { parseResult } from './samples';
import { createSink, type Sink } from './sinks';

/** In ms. A poller with a longer interval just keeps to that. */
const LONGEST_BACK_OFF = 60_000;

/** One sampler on its schedule, from construction until `stop`. */
export class Polling {
  private state: unknown;
  private failuresInARow = 0;
  private ticksToSkip = 0;
  private isFirstRunDue = true;
  private readonly sink: Sink;
  private readonly runner: Runner;
  private readonly cancelTimers: (() => void)[];

  constructor(
    type: MetricType,
    private sampler: AnySampler,
    private readonly settings: PollerSettings,
  ) {
    this.sink = createSink(type);
    this.runner = new Runner('the poller', settings);
    const runFirst = (): void => {
      if (this.isFirstRunDue) this.tick();
    };
    // The promise gives a short script its first invocation; the timer gives it to a manual clock.
    void Promise.resolve().then(runFirst);
    this.cancelTimers = [setTimer(runFirst, 0), every(settings.interval, () => this.tick())];
  }

  replace(sampler: AnySampler): void {
    this.sampler = sampler;
    this.failuresInARow = this.ticksToSkip = 0;
  }

  stop(): void {
    this.isFirstRunDue = false;
    for (const cancel of this.cancelTimers) cancel();
    this.runner.invocation?.abort();
    this.startAfresh();
  }

  private tick(): void {
    this.isFirstRunDue = false;
    if (this.runner.invocation) return;
    if (this.ticksToSkip > 0) this.ticksToSkip--;
    else if (isEnabled()) this.runner.start((invocation) => this.sample(invocation));
    else this.startAfresh();
  }

  private sample(invocation: Invocation): unknown {
    invocation.onResult = (result) => {
      const { state, rows } = parseResult(result);
      // A generator's body runs only as it is read, and may have stopped the poller.
      if (invocation.hasEnded) return;
      this.sink(rows);
      this.state = state;
      this.failuresInARow = 0;
    };
    invocation.onFailure = () => {
      this.startAfresh();
      // Backing off by whole intervals keeps the poller on its schedule.
      const mostIntervals = Math.max(1, Math.floor(LONGEST_BACK_OFF / this.settings.interval));
      this.ticksToSkip = Math.min(2 ** this.failuresInARow++, mostIntervals) - 1;
    };
    const { sampler, state } = this;
    return sampler(state, {
      get signal() {
        return invocation.signal;
      },
    });
  }

  private startAfresh(): void {
    this.state = undefined;
    this.sink([]);
  }
}
