import { counter } from '@statman/core';
import { warnOnce } from '@statman/core/internal';

// What is lost is counted in this process's own table, and each kind of loss is warned of once.

export type Transport = 'cluster' | 'http' | 'nats';

/** A message that a sender gave up on. Without a reason, the loss is expected and not warned of. */
export function countDropped(transport: Transport, reason: string | undefined): void {
  const description = 'Reports that a transport could not deliver';
  counter('statman.reports.dropped', { labels: ['transport'], description })
    .with({ transport })
    .inc();
  if (reason === undefined) return;
  warnOnce('STATMAN_REPORT_DROPPED', transport, () => {
    return `the ${transport} transport dropped a report: ${reason}; see statman.reports.dropped`;
  });
}

/** A message that an aggregator would not take. */
export function countRefused(reason: string, message: string): void {
  const description = 'Reports that an aggregator refused';
  counter('statman.reports.refused', { labels: ['reason'], description })
    .with({ reason })
    .inc();
  warnOnce('STATMAN_REPORT_REFUSED', reason, () => {
    return `${message.replace(/^statman: /, '')}; see statman.reports.refused`;
  });
}

/** Rows of a report that the caps on series left no room for. */
export function countSkipped(rows: number): void {
  const description = 'Rows of reports that an aggregator had no room for';
  counter('statman.series.skipped', { description }).inc(rows);
  warnOnce('STATMAN_SERIES_SKIPPED', '', () => {
    return 'the aggregator is at its maxSeries or maxNodeSeries, and skips new series; see statman.series.skipped';
  });
}
