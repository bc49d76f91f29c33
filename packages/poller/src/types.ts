import type { Key, LabelValues } from '@statman/core';

export type PollerSample<Value = number> = readonly [key: Key, value: Value, labels?: LabelValues];

// Rows come first in the union, or the compiler would not take `list.map(() => [key, 1])` for rows.
/** Rows in an array, a `Map` or any other iterable; or values by key. */
export type PollerSamples<Value = number> =
  Iterable<PollerSample<Value>> | { readonly [key: string]: Value | undefined };

export interface SamplerContext {
  /** Aborted when this run times out or its poller stops. */
  readonly signal: AbortSignal;
}

export type MaybePromise<Result> = Result | PromiseLike<Result>;

/**
 * Returns samples, or `{ state, samples }` to be given that state on its next run. The state is
 * `undefined` on the first run and after a failure.
 */
export type Sampler<State = undefined, Value = number> = (
  state: State | undefined,
  context: SamplerContext,
) => MaybePromise<
  | PollerSamples<Value>
  | { readonly state: State; readonly samples: PollerSamples<Value> }
  | undefined
>;

export interface PollerOptions {
  /** In ms; 10,000 by default. */
  readonly interval?: number;
  /** The ms that an async run may take. By default the interval, but at least 5,000. */
  readonly timeout?: number;
  /** Names the poller in warnings and in `statman.poller.errors`. By default the function's name. */
  readonly name?: string;
  /** Gets every failure, in place of the one warning. */
  readonly onError?: (error: unknown) => unknown;
}

export interface Poller<State = undefined, Value = number> {
  /** Ends the polling, aborts a run in progress and removes the poller's gauges. */
  stop(): void;
  /** Uses another function from the next run on, keeping the state and the schedule. */
  replace(sampler: Sampler<State, Value>): void;
}

export interface AddPoller<Value> {
  <State = undefined>(
    sampler: Sampler<State, Value>,
    intervalOrOptions?: number | PollerOptions,
  ): Poller<State, Value>;
  // An interface, such as that of `process.memoryUsage()`, does not count as a `Record`.
  <Values extends object & Record<keyof Values, Value>>(
    sampler: (state: undefined, context: SamplerContext) => MaybePromise<Values>,
    intervalOrOptions?: number | PollerOptions,
  ): Poller<undefined, Value>;
}
