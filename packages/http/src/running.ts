import { OpenCall, runningCalls, type Cohort } from '@statman/core/internal/recording';

/** A handler that waits for what can no longer happen, such as the end of its response, is collected. */
const stranded = new FinalizationRegistry<Cohort>((cohort) => cohort.leave());

/** A request among the running calls, from its arrival until it is answered. */
export class RunningRequest {
  private call: OpenCall | undefined;
  /** How many of its handlers' promises have not settled. */
  private handlers = 0;
  /** Where it is counted once its client has left. */
  private abandoned: Cohort | undefined;

  begin(request: { source(): string | undefined }, startedAt: number): void {
    this.call ??= new OpenCall(request, startedAt);
  }

  end(): void {
    this.call?.end();
  }

  /**
   * Keeps it counted until its handlers settle, if any is known to be running. A cohort is only a
   * number, so a handler that never settles makes statman hold on to nothing.
   */
  abandon(source: string, startedAt: number): void {
    if (this.handlers === 0) return;
    this.abandoned = runningCalls(source).enter(startedAt);
    stranded.register(this, this.abandoned, this);
  }

  enterHandler(): void {
    this.handlers++;
  }

  leaveHandler(): void {
    if (--this.handlers > 0 || !this.abandoned) return;
    stranded.unregister(this);
    this.abandoned.leave();
    this.abandoned = undefined;
  }
}
