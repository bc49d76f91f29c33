import type { OnSettled } from '@statman/core/internal/recording';

/** The measurement of one call. Neither method may throw. */
export interface MeasuredCall {
  /** Says that the call is one that could hang. It may not be called after `end`. */
  wait?(): void;
  /** As `OnSettled`. The outcome may be `UNMEASURED`. */
  end(failed: boolean, outcome: unknown): void;
}

/** Starts to measure a call. It may not throw. */
export type Begin = (receiver: unknown, args: unknown[]) => MeasuredCall;

export function enderOf(span: MeasuredCall): OnSettled {
  return (failed, outcome) => span.end(failed, outcome);
}
