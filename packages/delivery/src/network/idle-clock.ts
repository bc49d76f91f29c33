import { now, wallTime } from '@statman/core/internal';

/**
 * Tells whether a connection has been idle for too long to be trusted. A timer cannot: a frozen
 * process may send before any timer runs. Some freezes also stop the monotonic clock, so both are read.
 */
export class IdleClock {
  private usedAt = -Infinity;
  private usedAtWallTime = -Infinity;

  /** `limit` is in ms. */
  constructor(private readonly limit: number) {}

  get isStale(): boolean {
    return Math.max(now() - this.usedAt, wallTime() - this.usedAtWallTime) >= this.limit;
  }

  noteUse(): void {
    this.usedAt = now();
    this.usedAtWallTime = wallTime();
  }
}
