import { now, warnOnce } from '@statman/core/internal';
import type { ReportHeader } from '@statman/core/internal/reading';

/** How much slower than real time it runs while it is ahead of the wall clock, to fall back in step. */
const SLEW = 0.001;
/** In ms. */
const WARN_IF_AHEAD_BY = 60_000;

/**
 * Gives reports whole-ms times that strictly rise, as back ends demand. After the wall clock is set
 * back it runs on from where it was, so that rates stay right.
 */
export class ExportClock {
  /** The ms by which it was ahead of the latest report. */
  lead = 0;
  private last = { end: -Infinity, at: 0 };

  stamp(report: ReportHeader): { start: number; end: number } {
    const { last } = this;
    const at = now();
    const reported = Math.floor(report.end);
    const end =
      reported > last.end
        ? reported
        : last.end + Math.max(1, Math.floor((1 - SLEW) * (at - last.at)));
    this.last = { end, at };
    this.lead = end - reported;
    if (this.lead > WARN_IF_AHEAD_BY) {
      warnOnce('STATMAN_CLOCK', '', () => {
        return `the clock was set back by ${Math.round(this.lead / 1000)} s, and exported times may not go back, so they are that far ahead of it; restart the process to end that`;
      });
    }
    return { start: Math.min(Math.max(Math.floor(report.start), last.end), end - 1), end };
  }
}
