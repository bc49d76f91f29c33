import { ATTACHMENT_KINDS, countDroppedAttachments } from '@statman/core/internal/reading';
import { MAX_ATTACHMENT_LENGTH } from '@statman/core/internal/reading';
import type { Attachment, Steps } from '@statman/core/internal/reading';
import { checkAttachmentHead } from './checks';
import { MAX_ATTACHMENTS_PER_MESSAGE, MAX_BODY_BYTES, MAX_HEADER_BYTES } from './format';

/** Some attachments, and the section of a message that holds them. */
export interface Bundle {
  readonly attachments: readonly Attachment[];
  readonly bytes: Uint8Array;
}

/** In characters: a few ms of compressing. A longer attachment has a bundle to itself. */
const BUNDLE_LENGTH = 200_000;
const LINE_FEED = 10;

/** Bundles of at most `room` bytes. An attachment that fits in none is dropped, and counted. */
export function* bundling(attachments: readonly Attachment[], room: number): Steps<Bundle[]> {
  if (attachments.length === 0) return [];
  const length = attachments.reduce((sum, { body }) => sum + body.length, 0);
  const isOne = attachments.length === 1;
  if (isOne || (length <= BUNDLE_LENGTH && attachments.length <= MAX_ATTACHMENTS_PER_MESSAGE)) {
    yield;
    const text = attachments.map(({ body, ...head }) => `${JSON.stringify(head)}\n${body}\n`);
    const bytes = process.getBuiltinModule('node:zlib').deflateSync(text.join(''), { level: 1 });
    if (bytes.length <= room) return [{ attachments, bytes }];
  }
  if (isOne) {
    countUndelivered(attachments);
    return [];
  }
  const half = attachments.length >> 1;
  const first = yield* bundling(attachments.slice(0, half), room);
  return [...first, ...(yield* bundling(attachments.slice(half), room))];
}

export function countUndelivered(attachments: readonly Pick<Attachment, 'kind'>[]): void {
  for (const { kind } of attachments) countDroppedAttachments(kind, 'transport');
}

/** Never throws: a fault here is counted, and costs a message none of its metrics. */
export function decodeAttachments(section: Uint8Array): Attachment[] {
  const attachments: Attachment[] = [];
  try {
    const zlib = process.getBuiltinModule('node:zlib');
    const bytes = zlib.inflateSync(section, { maxOutputLength: MAX_BODY_BYTES });
    for (let at = 0, count = 0; at < bytes.length; count++) {
      const bodyAt = bytes.indexOf(LINE_FEED, at) + 1;
      const end = bytes.indexOf(LINE_FEED, bodyAt);
      if (bodyAt === 0 || end < 0) throw new Error('a line has no end');
      if (bodyAt - at > MAX_HEADER_BYTES || count === MAX_ATTACHMENTS_PER_MESSAGE) {
        throw new Error('it is over a limit');
      }
      const head: unknown = JSON.parse(bytes.toString('utf8', at, bodyAt));
      checkAttachmentHead(head);
      at = end + 1;
      const kind = ATTACHMENT_KINDS.find((known) => known === head.kind);
      if (kind === undefined) continue;
      const { time, node, service } = head;
      const body = bytes.toString('utf8', bodyAt, end);
      if (body.length > MAX_ATTACHMENT_LENGTH) countDroppedAttachments(kind, 'oversized');
      else attachments.push({ kind, time, body, node, service });
    }
  } catch {
    countDroppedAttachments('unknown', 'malformed');
  }
  return attachments;
}
