import { wallTime } from '../clock';
import type { Changes } from './changes';
import { randomId } from './identity';
import type { Report, Subscriber } from './report';
import { Subscription } from './subscription';

/** Makes one run of reports out of changes, and gives each to every subscriber. */
export class Publisher {
  /** Set while subscribers are being called, any of which may ask for another report. */
  isPublishing = false;
  private readonly run = randomId();
  private readonly subscriptions = new Map<Subscriber, Subscription>();
  private sequence = 0;

  constructor(
    private readonly node: string,
    private readonly interval: number,
    /** Where the next report starts, in ms since the epoch. */
    public reportedUntil: number,
  ) {}

  get hasSubscribers(): boolean {
    return this.subscriptions.size > 0;
  }

  /** Throws on what is no subscriber. Subscribing twice is the same as once. */
  subscribe(subscriber: Subscriber): void {
    if (this.subscriptions.has(subscriber)) return;
    this.subscriptions.set(subscriber, new Subscription(subscriber));
  }

  unsubscribe(subscriber: Subscriber): void {
    this.subscriptions.delete(subscriber);
  }

  unsubscribeAll(): void {
    this.subscriptions.clear();
  }

  publish(changes: Changes): void {
    const { node, run, interval } = this;
    const end = wallTime();
    const start = Math.min(this.reportedUntil, end);
    this.reportedUntil = end;
    const report = { node, run, sequence: ++this.sequence, start, end, interval, ...changes };
    freeze(report);
    this.isPublishing = true;
    for (const subscription of [...this.subscriptions.values()]) subscription.deliver(report);
    this.isPublishing = false;
  }

  /** For each subscriber, a promise that it has passed everything on. */
  flush(): Promise<void>[] {
    return [...this.subscriptions.values()].map((subscription) => subscription.flush());
  }
}

/** So that a subscriber cannot change what the next one gets. */
function freeze(report: Report): void {
  for (const rows of [report.metrics, report.levels, report.removed]) {
    for (const row of rows) Object.freeze(row);
    Object.freeze(rows);
  }
  Object.freeze(report);
}
