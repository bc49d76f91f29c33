// What the page, the terminal and the API are told of what needs attention.

/** Worst first. */
export const RULE_NAMES = [
  'silent',
  'pool',
  'errors',
  'hung',
  'saturated',
  'stall',
  'slower',
  'heap',
  'queue',
] as const;
export type RuleName = (typeof RULE_NAMES)[number];

export interface Finding {
  readonly rule: RuleName;
  /** One sentence, with its times in UTC. */
  readonly text: string;
  /** The same without its times or a full stop. */
  readonly summary: string;
  /** The page's address for the evidence, from the `#` on. */
  readonly link: string;
  /** In ms since the epoch. There is no end if it lasted to the end of the window. */
  readonly start: number;
  readonly end?: number;
  /** It was there from the first of the time that was read, so it may have begun before `start`. */
  readonly mayBeOlder: boolean;
  /** Only where there are several; empty for the nodes that name none. */
  readonly service?: string;
  /** What it may well have caused. These have no symptoms of their own. */
  readonly symptoms: readonly Finding[];
}

export function whenText(
  { start, end, mayBeOlder }: Pick<Finding, 'start' | 'end' | 'mayBeOlder'>,
  clock: (time: number) => string,
): string {
  const first = (mayBeOlder ? 'at least ' : '') + clock(start);
  if (end === undefined) return `since ${first}`;
  return end - start < 3000 ? `at ${clock(start)}` : `from ${first} to ${clock(end)}`;
}
