import { FormatError, type Frame, type ReportHeader } from '@statman/core/internal/reading';

// docs/reference/wire-format.md describes the layout. Stored messages must open in every later release, so
// what a version means never changes; test/fixtures holds a message of each version.

export const MAGIC = 'STMN';
export const VERSION = 2;

export const VERSION_AT = 4;
export const AGE_AT = 5;
export const HEADER_LENGTH_AT = 9;
export const HEADER_AT = 11;

/** Leaves room for headers under the 1 MiB that NATS and nginx accept by default. */
export const MAX_MESSAGE_BYTES = 1_000_000;
export const MAX_HEADER_BYTES = 4096;
/** Of the body, after decompression. */
export const MAX_BODY_BYTES = 4 * 2 ** 20;
export const MAX_SERIES_PER_MESSAGE = 50_000;
export const MAX_ATTACHMENTS_PER_MESSAGE = 500;
export const MAX_PARTS = 1024;

export interface Header extends ReportHeader {
  /** The ms that the report covers, by a clock that is never set. */
  readonly elapsed?: number;
  /** The id of the `node:cluster` worker that sent it. */
  readonly worker?: number;
  /** Which piece of a report too large for one message this is, from 0. */
  readonly part?: number;
  /** Not a report: the run has ended, and `sequence` was its last. */
  readonly leaving?: boolean;
  /** How many of the message's last bytes are attachments. */
  readonly attached?: number;
}

export interface Message extends Header {
  readonly frame: Frame;
  /** The ms from the making of the report to its sending. */
  readonly age?: number;
}

export type RefusalReason = 'malformed' | 'oversized' | 'version' | 'nodes';

/** A report that an aggregator will not take. It has changed nothing. */
export class RefusedReportError extends Error {
  override readonly name = 'RefusedReportError';

  constructor(
    readonly reason: RefusalReason,
    problem: string,
  ) {
    super(`statman: ${problem}`);
  }
}

export function malformed(problem: string): RefusedReportError {
  return new RefusedReportError('malformed', `the report is malformed: ${problem}`);
}

export function asRefusal(error: unknown): unknown {
  return error instanceof FormatError ? malformed(error.message) : error;
}

export function oversized(limit: string): RefusedReportError {
  return new RefusedReportError('oversized', `the report is over the limit of ${limit}`);
}
