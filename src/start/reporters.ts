import { Reporter, type Report } from '@statman/core';
import { type Reported, momentAt } from '@statman/core/internal/reading';
import type { Plan } from './options';

// These reach into a reporter's private members, so that they are no part of its public API.

export type ReporterNames = Pick<Plan, 'node' | 'service' | 'version' | 'interval'>;

/** Where a reporter has got to. Unlike the option `after`, it can go to another thread. */
export interface Checkpoint {
  readonly reported: Reported;
  /** In ms since the epoch. */
  readonly until: number;
}

export function checkpointOf(reporter: Reporter): Checkpoint {
  const until = reporter['publisher'].reportedUntil.wall;
  return { reported: reporter['changes'].reported, until };
}

/** Without a place to carry on from, its first report has everything. */
export function reporterFrom(
  from: Reporter | Checkpoint | undefined,
  { node, service, version, interval }: ReporterNames,
): Reporter {
  // An older copy of core refuses an option that it does not know.
  const names = { node, service, interval, ...(version !== undefined && { version }) };
  if (from && !('until' in from)) {
    retire(from);
    // A reporter of another copy of core can be followed only by one of that copy.
    return new (from.constructor as typeof Reporter)({ ...names, after: from });
  }
  const reporter = new Reporter(names);
  if (from) {
    reporter['changes'].resume(from.reported);
    reporter['publisher'].reportedUntil = momentAt(from.until);
  }
  return reporter;
}

/** It or one that it follows. A report that is half made is delivered first. */
export function hasReported(reporter: Reporter): boolean {
  reporter['publisher'].finishReport();
  return reporter['changes']['frames'] > 0;
}

/**
 * Gives a function that makes one report of all that the reporter has reported by then, if anything.
 * `undefined` if that cannot be done: it has begun to report, or is of another copy of core.
 */
export function recapOf(reporter: Reporter): (() => Report | undefined) | undefined {
  if (!(reporter instanceof Reporter) || hasReported(reporter)) return undefined;
  const [publisher, changes] = [reporter['publisher'], reporter['changes']];
  const since = publisher.reportedUntil;
  return () =>
    hasReported(reporter) ? publisher.reportOf(changes.readReported(), since) : undefined;
}

/** Unlike `flush`, it makes no exporter send before its time. */
export function reportNow(reporter: Reporter): void {
  reporter['publisher'].reportNow();
}

/** Stops it with no last report: what is left is for its successor. Gives the id of its run. */
export function retire(reporter: Reporter): string {
  const publisher = reporter['publisher'];
  publisher.finishReport();
  publisher.unsubscribeAll();
  void reporter.stop();
  return publisher['run'];
}
