import { sharedByCopies } from '../base/host';

// A database's error may quote data, so its message is in no sample, wherever the error is counted.

/** What is recorded of such an error. */
export interface StandIn {
  /** For an error that has no `code`. */
  readonly code: string | undefined;
  readonly message: string;
  /** The message that the error first had, which its stack repeats. */
  readonly withheld: string;
}

/** Libraries copy a message into an error of their own, so the latest are known by their text too. */
const MAX_RECENT = 100;
/** In characters. A shorter message could be part of any other. */
const TELLING_LENGTH = 16;

const known = /* @__PURE__ */ sharedByCopies('withheld.v1', () => ({
  byError: new WeakMap<object, StandIn>(),
  recent: [] as StandIn[],
}));

export function withhold(error: object, standIn: StandIn): void {
  known.byError.set(error, standIn);
  if (known.recent.push(standIn) > MAX_RECENT) known.recent.shift();
}

/** With a `message`, it also finds that of an error which this one quotes. */
export function standInOf(thrown: unknown, message?: unknown): StandIn | undefined {
  const own = known.byError.get(thrown as object);
  if (own || typeof message !== 'string' || message === '') return own;
  return known.recent.findLast(({ withheld }) =>
    withheld.length < TELLING_LENGTH ? message === withheld : message.includes(withheld),
  );
}
