import { ATTACHMENT_BUDGETS, countDroppedAttachments } from '@statman/core/internal/reading';
import type { Attachment, AttachmentKind } from '@statman/core/internal/reading';
import { foldProfile } from '@statman/delivery';

/** An attachment in an aggregator. Its `time` is by the aggregator's clock. */
export interface Held extends Attachment {
  /** That of a profile is replaced when it is folded. */
  body: string;
  /** Counts attachments in order of arrival, from 1. */
  readonly number: number;
  /** When its report ended, which decides its slot. */
  readonly at: number;
  /** The node that made it. */
  readonly node: string;
  /** The node whose report brought it, which may be another aggregator. */
  readonly sender: string;
  readonly isReplayed: boolean;
}

/** About what one takes beside its body. */
const OVERHEAD_BYTES = 300;

const PROFILE_KINDS: readonly AttachmentKind[] = ['cpu', 'heap'];
/** In characters. A shorter profile would say too little. */
const SHORTEST_FOLDED = 1000;

/**
 * The attachments of the longest window. Past a kind's budget, the oldest of that kind go; but
 * profiles are first folded, longest first, which keeps their totals.
 */
export class Attachments {
  /** The number of the latest. */
  count = 0;
  /** Each set is in order of arrival. */
  private readonly kinds = new Map<AttachmentKind, { held: Set<Held>; bytes: number }>();

  add(attachment: Omit<Held, 'number'>): void {
    const { kind } = attachment;
    const shelf = this.kinds.get(kind) ?? { held: new Set(), bytes: 0 };
    this.kinds.set(kind, shelf);
    shelf.held.add({ ...attachment, number: ++this.count });
    shelf.bytes += sizeOf(attachment);
    while (shelf.bytes > ATTACHMENT_BUDGETS[kind].inAggregator) {
      const longest = PROFILE_KINDS.includes(kind) ? longestToFold(shelf.held) : undefined;
      const length = longest?.body.length ?? 0;
      const folded = longest && foldProfile(longest.body, Math.max(length / 4, SHORTEST_FOLDED));
      if (longest && folded && folded.length < length) {
        shelf.bytes -= 2 * (length - folded.length);
        longest.body = folded;
      } else {
        this.delete(longest ?? shelf.held.values().next().value!);
        countDroppedAttachments(kind, 'aggregator');
      }
    }
  }

  /** In order of arrival. */
  ofKind(kind: AttachmentKind): Held[] {
    return [...(this.kinds.get(kind)?.held ?? [])];
  }

  /** Lets go of those whose slots are over by `horizon`. */
  expire(horizon: number): void {
    for (const { held } of this.kinds.values()) {
      for (const one of held) if (one.at < horizon) this.delete(one);
    }
  }

  private delete(one: Held): void {
    const shelf = this.kinds.get(one.kind)!;
    shelf.held.delete(one);
    shelf.bytes -= sizeOf(one);
  }
}

function longestToFold(held: Iterable<Held>): Held | undefined {
  let longest: Held | undefined;
  for (const one of held) {
    if (one.body.length > (longest?.body.length ?? 3 * SHORTEST_FOLDED)) longest = one;
  }
  return longest;
}

function sizeOf({ body, node = '', service = '' }: Attachment): number {
  return OVERHEAD_BYTES + 2 * (body.length + node.length + service.length);
}
