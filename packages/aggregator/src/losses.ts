import { warnOnce } from '@statman/core/internal';
import { countLoss } from '@statman/delivery';

// What is lost is counted in this process's own table, and each kind of loss is warned of once.

export type Transport = 'cluster' | 'http' | 'nats';

/** A message that a sender gave up on. Without a reason, the loss is expected and not warned of. */
export function countDropped(transport: Transport, reason: string | undefined): void {
  countLoss('statman.reports.dropped', 'Reports that a transport could not deliver', { transport });
  if (reason === undefined) return;
  warnOnce('STATMAN_REPORT_DROPPED', transport, () => {
    return `the ${transport} transport dropped a report: ${reason}; see statman.reports.dropped`;
  });
}

/** A message that an aggregator would not take. */
export function countRefused(reason: string, message: string): void {
  countLoss('statman.reports.refused', 'Reports that an aggregator refused', { reason });
  warnOnce('STATMAN_REPORT_REFUSED', reason, () => {
    return `${message.replace(/^statman: /, '')}; see statman.reports.refused`;
  });
}

/** Rows of a report that the caps on series left no room for. */
export function countSkipped(rows: number): void {
  const description = 'Rows of reports that an aggregator had no room for';
  countLoss('statman.series.skipped', description, {}, rows);
  warnOnce('STATMAN_SERIES_SKIPPED', '', () => {
    return 'the aggregator is at its maxSeries or maxNodeSeries, and skips new series; see statman.series.skipped';
  });
}
