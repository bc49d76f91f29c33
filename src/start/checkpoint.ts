import { type Reported, momentAt } from '@statman/core/internal/reading';
import type { Reporter } from '@statman/core';

// These reach into a reporter's private members, so that they are no part of its public API.

/** Where a stopped reporter left off. Unlike the option `after`, it can go to another thread. */
export interface Checkpoint {
  readonly reported: Reported;
  /** In ms since the epoch. */
  readonly until: number;
}

export function checkpointOf(stopped: Reporter): Checkpoint {
  return { reported: stopped['changes'].reported, until: stopped['publisher'].reportedUntil.wall };
}

/** For a reporter that has yet to report. */
export function resumeFrom(checkpoint: Checkpoint, reporter: Reporter): void {
  reporter['changes'].resume(checkpoint.reported);
  reporter['publisher'].reportedUntil = momentAt(checkpoint.until);
}
