/** What cannot be a number, such as the sample of an error. It travels beside a report's rows. */
export interface Attachment {
  readonly kind: AttachmentKind;
  /** In ms since the epoch, by the clock of the report that carries it. */
  readonly time: number;
  /** JSON on one line. It may come from anywhere, so whoever parses it checks what it holds. */
  readonly body: string;
  /** Where it was made, in a report that an aggregator passes on. */
  readonly node?: string;
  readonly service?: string;
}

/**
 * Every kind, with its budgets in bytes. A character of a body counts as two. `inProcess` holds what
 * waits for the next report, and is a power of two. Add a kind at the end, and raise `LAYOUT_VERSION`.
 */
export const ATTACHMENT_BUDGETS = {
  error: { inProcess: 2 ** 20, inAggregator: 32 * 2 ** 20 },
  cpu: { inProcess: 2 ** 21, inAggregator: 32 * 2 ** 20 },
  heap: { inProcess: 2 ** 20, inAggregator: 8 * 2 ** 20 },
  stall: { inProcess: 2 ** 20, inAggregator: 8 * 2 ** 20 },
} as const;

export type AttachmentKind = keyof typeof ATTACHMENT_BUDGETS;

export const ATTACHMENT_KINDS = /* @__PURE__ */ Object.keys(ATTACHMENT_BUDGETS) as AttachmentKind[];

/** Of a body, in UTF-16 code units. */
export const MAX_ATTACHMENT_LENGTH = 500_000;
