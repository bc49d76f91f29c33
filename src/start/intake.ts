import type { Aggregator } from '@statman/aggregator';
import type { Metric, Receiver, Report } from '@statman/core';
import { isLevel, SlicedWork, type Steps } from '@statman/core/internal';

/** About 4 ms of an aggregator's work. */
const ROWS_PER_PART = 1000;
/** Each part is a chunk to keep and to fold, so a huge report gets larger ones. */
const MAX_PARTS = 32;

/**
 * Feeds this process's own aggregator, which takes whatever it is given in one go. A large report
 * goes in as parts, as it would over the wire, with turns of the event loop between them.
 */
export class Intake implements Receiver {
  private feeding: SlicedWork | undefined;

  constructor(private readonly aggregator: Aggregator) {}

  receive(report: Report): void {
    this.feeding?.finish();
    if (report.metrics.length <= ROWS_PER_PART) {
      this.aggregator.receive(report);
      return;
    }
    // At once, so that the whole report, should it come by another way too, is seen as a repeat.
    this.aggregator.receive({ ...report, metrics: report.metrics.filter(isLevel), removed: [] });
    this.feeding = new SlicedWork(this.feedAmounts(report));
    this.feeding.start();
  }

  flush(): Promise<void> {
    this.feeding?.finish();
    return this.aggregator.flush();
  }

  /** Removals come last, after the last changes of their series. */
  private *feedAmounts(report: Report): Steps {
    const size = Math.max(ROWS_PER_PART, report.metrics.length / MAX_PARTS);
    const rows: Metric[] = [];
    let part = 0;
    const feed = (removed: Report['removed']): void => {
      const piece = { ...report, part: ++part, metrics: rows.splice(0), levels: [], removed };
      try {
        this.aggregator.receive(piece);
      } catch {
        // The aggregator has counted its refusal, and warned of it.
      }
    };
    for (const metric of report.metrics) {
      if (!isLevel(metric) && rows.push(metric) >= size) feed([]);
      yield;
    }
    feed(report.removed);
  }
}
