import { sharedByCopies } from '../base/host';

/** Collects the time of the calls that ran for one piece of work, such as a request. */
export interface Breakdown {
  /** Ends a call. */
  add(key: string, milliseconds: number): void;
  /** Ends a call that turned out not to be measured. An older copy of statman lacks it. */
  cancel?(): void;
}

/** The request that some work is for. It may be kept: it does not keep the request in memory. */
export interface Owner {
  /** Such as `GET /orders/:id`, as far as is known by now. */
  source(): string;
}

interface Breakdowns {
  /** Begins a call, in its caller's async context. One `add` or `cancel` must follow. */
  find: (() => Breakdown | undefined) | undefined;
  /** Begins nothing. */
  owner?: (() => Owner | undefined) | undefined;
  /** Gives `fn`, to run in the breakdown that is current now. No other async context changes. */
  bind?: (<Fn extends (...args: never[]) => unknown>(fn: Fn) => Fn) | undefined;
}

/**
 * Where whatever times calls meets @statman/http, which sets the members while it has a breakdown
 * on. None of these functions may throw.
 */
export const breakdowns = sharedByCopies<Breakdowns>('breakdowns.v1', () => ({ find: undefined }));
