import { hostProcess, sharedByCopies, workerThreads } from '../base/host';
import { DISABLED } from '../memory/layout';
import { i32 } from '../memory/memory';
import { MAX_ATTACHMENT_LENGTH, type AttachmentKind } from '../model/attachment';
import { Ring } from '../table/rings';
import { setTimer, wallTime } from '../thread/clock';
import { counter } from './declare';

/**
 * Sends `body`, as JSON and with the time, beside the next report. It works on any thread, and never
 * throws. It takes time in proportion to the body, so a caller limits how often it calls.
 */
export function attach(kind: AttachmentKind, body: unknown): void {
  write(kind, () => body, wallTime());
}

/** Bounds what a thread holds on to while its loop does not turn. */
const MAX_WAITING = 100;

const waiting = /* @__PURE__ */ sharedByCopies('late-attachments.v1', (): (() => void)[] => []);

/**
 * As `attach`, but makes the body at the next turn of the loop, or else when this thread reads the
 * attachments or ends.
 */
export function attachSoon(kind: AttachmentKind, makeBody: () => unknown): void {
  const time = wallTime();
  const count = waiting.push(() => write(kind, makeBody, time));
  if (count > MAX_WAITING) attachWaiting();
  if (count > 1) return;
  const cancel = setTimer(attachWaiting, 0);
  // Once the main thread has ended, there is no other that could read them.
  const worker = workerThreads?.isMainThread === false ? hostProcess : undefined;
  worker?.on?.('exit', attachWaiting);
  waiting.push(() => {
    cancel();
    worker?.off?.('exit', attachWaiting);
  });
}

export function attachWaiting(): void {
  for (const step of waiting.splice(0)) step();
}

function write(kind: AttachmentKind, makeBody: () => unknown, time: number): void {
  if (i32[DISABLED] !== 0) return;
  try {
    const json = JSON.stringify(makeBody());
    if (json.length > MAX_ATTACHMENT_LENGTH) countDroppedAttachments(kind, 'oversized');
    else if (!Ring.findOrMake(kind)?.write(`${time} ${json}`)) {
      countDroppedAttachments(kind, 'process');
    }
  } catch {
    countDroppedAttachments(kind, 'malformed');
  }
}

/** Either what was wrong with it, or the place that had no room for it or could not deliver it. */
type DropReason = 'malformed' | 'oversized' | 'process' | 'transport' | 'aggregator';

/** Never throws. There is no warning, as every figure is still right. */
export function countDroppedAttachments(
  kind: AttachmentKind | 'unknown',
  reason: DropReason,
  count = 1,
): void {
  try {
    const description = 'Attachments, such as samples of errors, that were dropped';
    counter('statman.attachments.dropped', { labels: ['kind', 'reason'], description })
      .with({ kind, reason })
      .inc(count);
  } catch {
    // The program has declared that key in another way.
  }
}
