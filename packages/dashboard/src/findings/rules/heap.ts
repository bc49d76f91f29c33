import type { Steps } from '@statman/core/internal/reading';
import { HEAP_AFTER_GC } from '../../reading/conventions';
import { heapParts, mergeParts, ofThread } from '../../reading/profiles';
import { subjectAddress } from '../../shared/addresses';
import { spell } from '../../shared/aliases';
import { siteText } from '../../shared/profiles';
import { formatValue } from '../../shared/units';
import { largest, type Clue } from '../clue';
import { culpritOf } from '../culprits';
import { growthOf } from '../growth';
import type { Inquiry } from '../inquiry';

const LEAST_SECONDS = 30;
const LEAST_BYTES = 20e6;

/** A heap that is larger after each full collection. */
export function* growingHeaps(inquiry: Inquiry): Steps<Clue[]> {
  const { reader } = inquiry;
  const courses = yield* inquiry.levels(
    ({ type, key }) => type === 'gauge' && key === HEAP_AFTER_GC,
  );
  const found = courses.flatMap(({ row, points }) => {
    const growth = growthOf(points, LEAST_SECONDS);
    if (!growth || !inquiry.isInWindow(growth) || growth.to - growth.from < LEAST_BYTES) return [];
    return { ...growth, node: row.nodes[0]!, thread: row.labels.thread ?? 'main' };
  });
  const worst = largest(found, ({ from, to }) => to - from);
  if (!worst) return [];

  const { start, end, from, to, node, thread } = worst;
  const parts = yield* heapParts(reader, { ...inquiry.scope, node }, 'growth');
  const added = inquiry.showsSamples ? yield* ofThread(parts.added, thread) : [];
  const subtracted = yield* ofThread(parts.subtracted, thread);
  const profile = added.length > 0 && (yield* mergeParts(reader, { ...parts, added, subtracted }));
  const culprit = profile && (yield* culpritOf(profile.tree));
  const where = inquiry.on([node, ...found.map((each) => each.node)]);
  const whose = thread === 'main' ? '' : ` of ${thread}`;
  const what = `The heap${whose}${where} only grew, from ${formatValue(from, 'By')} to ${formatValue(to, 'By')} after collection`;
  const evidence = culprit
    ? { view: 'profile', type: 'growth' }
    : subjectAddress({ type: 'gauge', key: HEAP_AFTER_GC, labels: { thread } });
  return [
    {
      summary: what + (culprit ? `, and ${siteText(culprit.site)} allocated the most of that` : ''),
      evidence: { ...evidence, ...(where && { node: spell(node) }) },
      start,
      end,
      size: to - from,
    },
  ];
}
