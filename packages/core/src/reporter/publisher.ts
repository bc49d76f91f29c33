import { every, now, wallTime } from '../thread/clock';
import type { Frame } from '../frames/frame';
import { toReport } from '../frames/reports';
import { Task, type Steps } from '../thread/slices';
import { randomId } from './identity';
import type { Report, ReportHeader, Subscriber } from '../model/report';
import { Subscription } from './subscription';

/** A time by the wall clock, which may be set, and by `now`, which may not. */
export interface Moment {
  readonly wall: number;
  readonly steady: number;
}

export function momentAt(wall?: number): Moment {
  const present = wallTime();
  return { wall: wall ?? present, steady: now() - Math.max(0, present - (wall ?? present)) };
}

/**
 * Makes one run of reports, and gives each to every subscriber. Without subscribers it has no timer
 * and reads nothing, so changes wait for the next.
 */
export class Publisher {
  private readonly run = randomId();
  private readonly subscriptions = new Map<Subscriber, Subscription>();
  private sequence = 0;
  private stopTimer: (() => void) | undefined;
  private reporting: Task | undefined;
  /** Set while subscribers are being called, any of which may ask for another report. */
  private isDelivering = false;

  constructor(
    private readonly source: Pick<ReportHeader, 'node' | 'service' | 'version' | 'interval'>,
    /** Gives what has changed since the last call. A flush asks it to be `thorough`. */
    private readonly read: (thorough: boolean) => Steps<Frame>,
    /** Where the next report starts. */
    public reportedUntil = momentAt(),
    /** Called before each report of the timer's, which waits if it gives a promise. */
    private readonly prepare?: () => Promise<unknown> | undefined,
  ) {}

  get hasSubscribers(): boolean {
    return this.subscriptions.size > 0;
  }

  /** Throws on what is no subscriber. Subscribing twice is the same as once. */
  subscribe(subscriber: Subscriber): void {
    if (this.subscriptions.has(subscriber)) return;
    this.subscriptions.set(subscriber, new Subscription(subscriber));
    this.stopTimer ??= every(this.source.interval, () => {
      if (this.reporting?.isDone === false) return;
      const preparing = this.prepare?.();
      if (preparing) void preparing.then(() => this.startReport());
      else this.startReport();
    });
  }

  unsubscribe(subscriber: Subscriber): void {
    // A report that is half made has been taken from its source, and would be lost.
    if (this.subscriptions.size === 1) this.finishReport();
    this.subscriptions.delete(subscriber);
    if (!this.hasSubscribers) this.unsubscribeAll();
  }

  unsubscribeAll(): void {
    this.subscriptions.clear();
    this.stopTimer?.();
    this.stopTimer = undefined;
  }

  /** Delivers the report that is being made in slices, if there is one. */
  finishReport(): void {
    this.reporting?.finish();
  }

  /** Never throws. */
  reportNow(isWorthSending?: (frame: Frame) => boolean): void {
    if (this.isDelivering) return;
    this.finishReport();
    if (this.hasSubscribers) new Task(this.report(true, isWorthSending)).finish();
  }

  /** For each subscriber, a promise that it has passed everything on. */
  flush(): Promise<void>[] {
    return [...this.subscriptions.values()].map((subscription) => subscription.flush());
  }

  /** A report under the latest one's number that reaches back to `since`. */
  reportOf(frame: Frame, since: Moment): Report {
    const until = this.reportedUntil;
    return toReport({
      ...this.source,
      run: this.run,
      sequence: this.sequence,
      start: Math.min(since.wall, until.wall),
      end: until.wall,
      elapsed: Math.max(0, until.steady - since.steady),
      frame,
    });
  }

  private startReport(): void {
    if (this.reporting?.isDone === false || !this.hasSubscribers) return;
    this.reporting = new Task(this.report(false));
    this.reporting.start();
  }

  private *report(thorough: boolean, isWorthSending?: (frame: Frame) => boolean): Steps {
    const [since, until] = [this.reportedUntil, momentAt()];
    const frame = yield* this.read(thorough);
    if (isWorthSending?.(frame) === false) return;
    this.reportedUntil = until;
    this.sequence++;
    const report = this.reportOf(frame, since);
    this.isDelivering = true;
    for (const subscription of [...this.subscriptions.values()]) subscription.deliver(report);
    this.isDelivering = false;
  }
}
