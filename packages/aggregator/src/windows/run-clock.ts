import type { Header } from '../wire/format';

/** How fast the estimate may follow a node's clock that runs slow, in ms per ms. */
const DRIFT = 0.05;
/** A report late by less than this share of its interval, or of a second, is put on time. */
const JITTER = 0.25;

export interface Placement {
  /** When the report ended, by the aggregator's clock. */
  readonly at: number;
  /** The ms that it covers. */
  readonly duration: number;
}

/**
 * Places a run's reports on the aggregator's clock, whatever the node's own clock says. A delay only
 * ever adds to the distance between the two, so the least distance seen is the best estimate of it.
 */
export class RunClock {
  private offset = 0;
  private previous = { sequence: -1, end: 0, at: -Infinity };

  /** `observed` is when the report arrived, less the time that it is known to have waited. */
  place({ sequence, start, end, interval }: Header, observed: number): Placement {
    const { previous } = this;
    let duration = end - start;
    if (sequence <= previous.sequence) {
      return { at: Math.min(end + this.offset, previous.at), duration };
    }
    const isNext = sequence === previous.sequence + 1;
    const wasSetBack = isNext && start < previous.end;
    const drifted = isNext && !wasSetBack ? this.offset + DRIFT * duration : Infinity;
    this.offset = Math.min(observed - end, drifted);
    let at = Math.max(end + this.offset, previous.at);

    // A clock that was set gives a length that never passed.
    const elapsed = at - previous.at;
    if (wasSetBack) duration = Math.max(duration, Math.min(interval, elapsed));
    else if (isNext && duration > elapsed + 2 * interval) duration = Math.max(interval, elapsed);

    // Otherwise a node that reports near the edge of a slot would fill some twice and others never.
    const lateness = elapsed - interval;
    if (lateness > 0 && lateness < JITTER * Math.min(interval, 1000)) at -= lateness;
    this.previous = { sequence, end, at };
    return { at, duration };
  }
}
