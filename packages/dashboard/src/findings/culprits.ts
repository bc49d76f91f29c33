import { isPauseDue, type Steps } from '@statman/core/internal/reading';
import type { CallTree, Site } from '@statman/delivery';
import { ownerOf } from '../shared/profiles';
import { largest, sum } from './clue';

/** A function is named only if it has this share of a profile. */
const LEAST_SHARE = 0.3;

/** What a user can change: the innermost function of the app's own, or else the innermost. */
export function blamed(stack: readonly Site[]): Site | undefined {
  return stack.find(([, file]) => ownerOf(file) === 'app') ?? stack[0];
}

/** The function that is blamed for the most of a profile. */
export function* culpritOf(tree: CallTree): Steps<{ site: Site; share: number } | undefined> {
  const amounts = new Map<Site, number>();
  for (const [node, self] of tree.selves.entries()) {
    if (isPauseDue(node)) yield;
    const site = self > 0 && blamed(tree.stackOf(node).map((each) => tree.sites[each]!));
    if (site) amounts.set(site, (amounts.get(site) ?? 0) + self);
  }
  const [site, amount = 0] = largest(amounts, ([, each]) => each) ?? [];
  const share = amount / sum(tree.selves, (self) => self);
  return site && share >= LEAST_SHARE ? { site, share } : undefined;
}
