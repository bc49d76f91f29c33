import { sharedByCopies } from '../base/host';
import { every } from '../thread/clock';
import { runningCalls, type Cohort } from './running-calls';

/** In ms. Well under the age at which a call is hung, for readers on other threads. */
const UPDATE_INTERVAL = 250;

/** A list by links: adding to a `Set` and deleting from it would double the cost of a request. */
const open = /* @__PURE__ */ sharedByCopies<{ newest: OpenCall | undefined }>(
  'open-calls.v2',
  () => ({
    newest: undefined,
  }),
);
let stopTimer: (() => void) | undefined;

/** A running call whose source may change or come late, as a request's route does. */
export class OpenCall {
  private older = open.newest;
  private newer: OpenCall | undefined;
  private isOpen = true;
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
    if (this.older) this.older.newer = this;
    open.newest = this;
    stopTimer ??= every(UPDATE_INTERVAL, onTimer);
    this.update();
  }

  /** Asks again. Only a call whose thread is about to block needs this from its owner. */
  update(): void {
    let source;
    try {
      if (this.isOpen) source = this.subject.source();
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
    if (!this.isOpen) return;
    this.isOpen = false;
    const { older, newer } = this;
    if (older) older.newer = newer;
    if (newer) newer.older = older;
    else open.newest = older;
    this.cohort?.leave();
    this.source = this.cohort = this.older = this.newer = undefined;
  }

  /** Oldest first. It is a copy, since asking a call for its source may end others. */
  static all(): OpenCall[] {
    const calls = [];
    for (let call = open.newest; call; call = call.older) calls.push(call);
    return calls.reverse();
  }
}

export function updateOpenCalls(): void {
  for (const call of OpenCall.all()) call.update();
}

function onTimer(): void {
  updateOpenCalls();
  if (open.newest) return;
  stopTimer?.();
  stopTimer = undefined;
}
