import { sharedByCopies } from '../base/host';
import { every } from '../thread/clock';
import { runningCalls, type Cohort } from './running-calls';

/** In ms. Well under the age at which a call is hung, for readers on other threads. */
const UPDATE_INTERVAL = 250;

const open = /* @__PURE__ */ sharedByCopies('open-calls.v1', () => new Set<{ update(): void }>());
let stopTimer: (() => void) | undefined;

/** A running call whose source may change or come late, as a request's route does. */
export class OpenCall {
  private source: string | undefined;
  private cohort: Cohort | undefined;

  /**
   * `subject.source()` is asked now, before each read and on a timer. While it gives `undefined`,
   * as for an event stream, or throws, the call is not counted.
   */
  constructor(
    private readonly subject: { source(): string | undefined },
    private readonly startedAt: number,
  ) {
    open.add(this);
    stopTimer ??= every(UPDATE_INTERVAL, onTimer);
    this.update();
  }

  /** Asks again. Only a call whose thread is about to block needs this from its owner. */
  update(): void {
    let source;
    try {
      if (open.has(this)) source = this.subject.source();
    } catch {
      // A source is read from a framework's objects, and the timer has nobody to throw to.
    }
    if (source === this.source) return;
    this.cohort?.leave();
    this.source = source;
    this.cohort = source === undefined ? undefined : runningCalls(source).enter(this.startedAt);
  }

  /** May be called more than once. */
  end(): void {
    if (open.delete(this)) this.cohort?.leave();
    this.source = this.cohort = undefined;
  }
}

export function updateOpenCalls(): void {
  for (const call of open) call.update();
}

function onTimer(): void {
  updateOpenCalls();
  if (open.size > 0) return;
  stopTimer?.();
  stopTimer = undefined;
}
