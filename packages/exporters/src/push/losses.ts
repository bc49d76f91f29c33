import { warnOnce } from '@statman/core/internal';
import { countLoss } from '@statman/delivery';

const DROPPED_KEY = 'statman.export.dropped';

/** Counts what an exporter could not deliver. No reason may hold a secret. */
export class Losses {
  constructor(private readonly exporter: string) {}

  /** `cause` is a word for the label; each cause gets one warning. */
  count(points: number, cause: 'delivery' | 'hook' | 'limit', reason: () => string): void {
    this.warn(cause, reason);
    const description = 'Points that an exporter could not deliver';
    countLoss(DROPPED_KEY, description, { exporter: this.exporter, cause }, points);
  }

  countTooLong(maxBytes: number): void {
    this.count(1, 'limit', () => `a point is over ${maxBytes} bytes long`);
  }

  warn(cause: string, reason: () => string): void {
    warnOnce('STATMAN_EXPORT_FAILED', `${this.exporter} ${cause}`, () => {
      return `the ${this.exporter} exporter could not send some metrics: ${reason()}; what it drops is counted in ${DROPPED_KEY}`;
    });
  }
}
