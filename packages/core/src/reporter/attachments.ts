import { NOTES_PER_RING } from '../memory/layout';
import { ATTACHMENT_KINDS, type Attachment, type AttachmentKind } from '../model/attachment';
import { attachWaiting, countDroppedAttachments } from '../recording/attach';
import { comesAfter } from '../table/leases';
import { Ring } from '../table/rings';

/** For each kind, the number of the next attachment to read. */
export type AttachmentCursors = Partial<Record<AttachmentKind, number>>;

/** Gives each attachment of every thread once, and counts those that it came too late for. */
export class AttachmentReader {
  /** Where the last read met an attachment that was still being written. */
  private readonly waitedAt: AttachmentCursors = {};

  constructor(readonly cursors: AttachmentCursors = {}) {}

  read(): Attachment[] {
    attachWaiting();
    return ATTACHMENT_KINDS.flatMap((kind) => {
      const ring = Ring.find(kind);
      return ring ? this.readRing(kind, ring) : [];
    });
  }

  private readRing(kind: AttachmentKind, ring: Ring): Attachment[] {
    const { first, count } = ring;
    const cursor = this.cursors[kind] ?? first;
    const from = comesAfter(first, cursor) ? first : cursor;
    const attachments: Attachment[] = [];
    let number = comesAfter(count - NOTES_PER_RING, from) ? (count - NOTES_PER_RING) | 0 : from;
    for (; number !== count; number = (number + 1) | 0) {
      // Only until the next read, as its thread may have been terminated.
      if (!ring.isNoted(number) && this.waitedAt[kind] !== number) {
        this.waitedAt[kind] = number;
        break;
      }
      const text = ring.read(number);
      if (text === undefined) continue;
      const space = text.indexOf(' ');
      attachments.push({ kind, time: Number(text.slice(0, space)), body: text.slice(space + 1) });
    }
    this.cursors[kind] = number;
    const missed = ((number - from) | 0) - attachments.length;
    if (missed > 0) countDroppedAttachments(kind, 'process', missed);
    return attachments;
  }
}
