import type { Counter, Histogram } from '@statman/core';
import { now, quote, quoteError, warnOnce } from '@statman/core/internal';
import { countFailure, mayBePromise, runningCalls } from '@statman/core/internal/recording';
import type { Breakdown, Cohort } from '@statman/core/internal/recording';
import { UNMEASURED } from '../follow/lazy';
import type { MeasuredCall } from '../follow/span';
import { finishedCall } from '../labels';
import type { Probe } from '../probe';
import type { FinishedCall } from '../types';

export interface Timing {
  readonly durations: Histogram;
  readonly errors: Counter;
}

/** One call of a `@Runtime` method. */
export class TimedCall implements MeasuredCall {
  private cohort: Cohort | undefined;

  constructor(
    private readonly probe: Probe<Timing>,
    private readonly startedAt: number,
    private readonly breakdown: Breakdown | undefined,
    private readonly receiver?: unknown,
    private readonly args?: unknown[],
  ) {}

  wait(): void {
    const { probe } = this;
    const key = probe.keyFor(this.receiver);
    if (key !== '') this.cohort = (probe.running ??= runningCalls(key)).enter(this.startedAt);
  }

  end(hasThrown: boolean, outcome: unknown): void {
    this.cohort?.leave();
    if (outcome === UNMEASURED) return this.breakdown?.cancel?.();
    const { probe } = this;
    const elapsed = now() - this.startedAt;
    let series = probe.fixed;
    let failed = hasThrown;
    if (!series || probe.recipe.isError) {
      const call = this.judge(finishedCall(this.args ?? [], hasThrown, outcome));
      series = probe.series(this.receiver, call);
      failed = call.failed;
    }
    series?.durations.record(elapsed / 1000);
    if (series && failed) {
      series.errors.inc();
      countFailure(probe.key, outcome);
    }
    this.breakdown?.add(probe.key, elapsed);
  }

  /** The call as `isError` sees it, or as it is if that has no answer. */
  private judge(call: FinishedCall): FinishedCall {
    const { isError } = this.probe.recipe;
    if (!isError) return call;
    try {
      const verdict = isError(call);
      if (typeof verdict === 'object' && mayBePromise(verdict)) {
        verdict.catch(() => undefined);
        throw new TypeError('it must not be async');
      }
      return verdict === undefined ? call : { ...call, failed: Boolean(verdict) };
    } catch (error) {
      const key = this.probe.keyFor(this.receiver);
      warnOnce('STATMAN_IS_ERROR', key, () => {
        return `the isError function of ${quote(key)} failed with ${quoteError(error)}; such calls count as failed only if they threw`;
      });
      return call;
    }
  }
}
