import { DISABLED } from '../memory/layout';
import { i32 } from '../memory/memory';
import { MAX_ATTACHMENT_LENGTH, type AttachmentKind } from '../model/attachment';
import { Ring } from '../table/rings';
import { wallTime } from '../thread/clock';
import { counter } from './declare';

/**
 * Sends `body`, as JSON and with the time, beside the next report. It works on any thread, and never
 * throws. It takes time in proportion to the body, so a caller limits how often it calls.
 */
export function attach(kind: AttachmentKind, body: unknown): void {
  if (i32[DISABLED] !== 0) return;
  try {
    const json = JSON.stringify(body);
    if (json.length > MAX_ATTACHMENT_LENGTH) countDroppedAttachments(kind, 'oversized');
    else if (!Ring.findOrMake(kind)?.write(`${wallTime()} ${json}`)) {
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
