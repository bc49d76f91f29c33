import type { Steps } from '@statman/core/internal/reading';
import type { Changes } from '../shared/addresses';
import type { Inquiry } from './inquiry';

/** In ms since the epoch. */
export interface Period {
  readonly start: number;
  readonly end: number;
}

/** What a rule saw in one service. It becomes a finding, or a symptom of one. */
export interface Clue extends Period {
  readonly summary: string;
  /** The view that has the evidence. */
  readonly evidence: Changes;
  /** How bad it is, beside other clues of its rule: errors, calls, seconds lost or bytes. */
  readonly size: number;
  /** The route, method, query or pool that it is about. */
  readonly source?: string;
  /** The segments of that route that account for most of it. */
  readonly segments?: readonly string[];
  /** Of a pool or a main thread: the nodes on which it was exhausted or saturated. */
  readonly nodes?: readonly string[];
  /** The seconds that a call of the source took. Of two nested calls, the inner takes less. */
  readonly callTime?: number;
}

export type Rule = (inquiry: Inquiry) => Steps<Clue[]>;

export function periodOf(points: readonly Period[]): Period {
  return { start: points[0]!.start, end: points.at(-1)!.end };
}

export function secondsOf({ start, end }: Period): number {
  return (end - start) / 1000;
}

export function sum<T>(items: readonly T[], amountOf: (item: T) => number): number {
  return items.reduce((total, item) => total + amountOf(item), 0);
}

/** The first of the largest. */
export function largest<T>(items: Iterable<T>, sizeOf: (item: T) => number): T | undefined {
  let found: T | undefined;
  for (const item of items) if (found === undefined || sizeOf(item) > sizeOf(found)) found = item;
  return found;
}

/** Each stretch of neighbours that pass a test. */
export function stretches<T>(items: readonly T[], passes: (item: T) => boolean): T[][] {
  const found: T[][] = [[]];
  for (const item of items) {
    if (passes(item)) found.at(-1)!.push(item);
    else found.push([]);
  }
  return found.filter(({ length }) => length > 0);
}
