import { type Outcome, failureOf } from '@statman/delivery';
import type { Steps } from '@statman/core/internal/reading';
import type { Coverage, Points } from './accumulator';
import type { Losses } from './losses';

/** What one export holds. Times are in ms since the epoch. */
export interface Export extends Points {
  readonly node: string;
  /** Of the points that name none. */
  readonly service: string | undefined;
  /** Where its last report ends: a whole ms, later than that of the export before and any `start`. */
  readonly end: number;
  /** When its interval began. These lie a whole number of intervals apart. */
  readonly intervalStart: number;
}

/** What goes in one request, connection or burst of packets. */
export interface Batch {
  readonly body: Buffer;
  /** How many lines or data points it has yet to deliver. */
  pieces: number;
}

/** A format and a way to send it: all that tells one push exporter from another. */
export interface Destination<Sent extends Batch = Batch> {
  readonly losses: Losses;
  readonly coverage: Coverage;
  /** Whether the format has a place for a point's `service`. If not, that becomes a label. */
  readonly keepsServicesApart?: boolean;
  /** The most buckets that the format lets a histogram span. No finer ones need then be kept. */
  readonly maxSpan?: number;
  /** `DEFAULT_INTERVAL` if it has none of its own. */
  readonly defaultInterval?: number;
  encode(contents: Export, emit: (batch: Sent) => void): Steps;
  send(batch: Sent, signal: AbortSignal): Promise<Outcome<Sent>>;
  close?(): void;
}

export const DEFAULT_INTERVAL = 60_000;

export const SENT = { result: 'sent' } as const;

export function networkFailure(error: unknown): { result: 'retry'; reason: string } {
  return { result: 'retry', reason: `the connection failed with ${failureOf(error)}` };
}
