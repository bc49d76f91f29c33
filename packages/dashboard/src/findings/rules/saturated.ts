import type { Steps } from '@statman/core/internal/reading';
import { UTILIZATION } from '../../reading/conventions';
import { cpuParts, mergeParts, ofThread } from '../../reading/profiles';
import { subjectAddress } from '../../shared/addresses';
import { spell } from '../../shared/aliases';
import { siteText } from '../../shared/profiles';
import { formatPercent, formatValue } from '../../shared/units';
import { largest, periodOf, secondsOf, stretches, sum, type Clue } from '../clue';
import { culpritOf } from '../culprits';
import type { Inquiry } from '../inquiry';

const BUSY = 0.9;
const LEAST_SECONDS = 8;
const LEAST_STEPS = 3;
/** The latest slices of the profile are enough to name a function. */
const SLICES = 3;

/** A thread that was hardly ever idle. */
export function* saturatedThreads(inquiry: Inquiry): Steps<Clue[]> {
  const courses = yield* inquiry.levels(({ type, key }) => type === 'gauge' && key === UTILIZATION);
  const found = courses.flatMap(({ row, points }) => {
    const busy = stretches(points, ({ tally }) => tally.level! >= BUSY).findLast((each) => {
      return each.length >= LEAST_STEPS && secondsOf(periodOf(each)) >= LEAST_SECONDS;
    });
    if (!busy || !inquiry.isInWindow(periodOf(busy))) return [];
    const mean = sum(busy, ({ tally }) => tally.level!) / busy.length;
    return { ...periodOf(busy), mean, node: row.nodes[0]!, thread: row.labels.thread ?? 'main' };
  });

  const clues: Clue[] = [];
  for (const isMain of [true, false]) {
    const alike = found.filter(({ thread }) => (thread === 'main') === isMain);
    const worst = largest(alike, secondsOf);
    if (!worst) continue;
    const { start, end, node, thread, mean } = worst;
    const parts = yield* cpuParts(inquiry.reader, inquiry.scopeOf(worst, node));
    // The first slice may be mostly from before.
    const added = inquiry.showsSamples ? yield* ofThread(parts.added, thread) : [];
    const slices = added.slice(added.length > 1 ? 1 : 0).slice(-SLICES);
    const profile = yield* mergeParts(inquiry.reader, { ...parts, added: slices });
    const culprit = profile && (yield* culpritOf(profile.tree));
    const where = inquiry.on([node, ...alike.map((each) => each.node)]);
    const length = formatValue(Math.round(secondsOf(worst)), 's');
    const what = `The ${isMain ? 'main thread' : `thread ${thread}`}${where} was saturated, ${formatPercent(mean)} busy for ${length}`;
    const evidence = culprit
      ? { view: 'profile', type: 'cpu', search: spell(culprit.site[0]) }
      : subjectAddress({ type: 'gauge', key: UTILIZATION, labels: { thread } });
    const blame = culprit && `, ${formatPercent(culprit.share)} of it in ${siteText(culprit.site)}`;
    clues.push({
      summary: what + (blame ?? ''),
      evidence: { ...evidence, ...(where && { node: spell(node) }) },
      start,
      end,
      size: secondsOf(worst),
      nodes: isMain ? alike.map((each) => each.node) : undefined,
    });
  }
  return clues;
}
