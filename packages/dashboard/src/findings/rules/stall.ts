import type { Steps } from '@statman/core/internal/reading';
import { LOOP_DELAY } from '../../reading/conventions';
import { readStalls } from '../../reading/profiles';
import { subjectAddress } from '../../shared/addresses';
import { spell } from '../../shared/aliases';
import { siteText } from '../../shared/profiles';
import { formatValue } from '../../shared/units';
import { largest, periodOf, type Clue } from '../clue';
import { blamed } from '../culprits';
import type { Inquiry } from '../inquiry';

/** In seconds: one stall of this length is a finding, and so are several of the shorter one. */
const [LONG, SHORT] = [0.4, 0.2];
const SEVERAL = 3;
/** In ms. A process that is so young is loading its code. */
const START_UP = 2000;
/** In ms. Stalls from before the window that are so close together are part of the same fault. */
const LONGEST_GAP = 30_000;

/** A main thread whose loop was blocked. To block a worker is what it is there for. */
export function* stalls(inquiry: Inquiry): Steps<Clue[]> {
  const series = yield* inquiry.select(({ type, key, labels }) => {
    return type === 'histogram' && key === LOOP_DELAY && labels.thread === 'main';
  });
  const read = function* (node?: string) {
    const points = (yield* inquiry.courses(series, () => '', node)).get('')?.points ?? [];
    return points.flatMap(({ start, end, tally }, i) => {
      const length = tally.table.max;
      if (!(length >= SHORT)) return [];
      // A blocked loop makes no report, so it may have begun as early as the step that has the last.
      const earliest = points[i - 1]?.end ?? -Infinity;
      return { start: Math.min(start, Math.round(end - 1000 * length)), end, earliest, length };
    });
  };
  if (!(yield* read()).some((block) => inquiry.isInWindow(block))) return [];

  const found = [];
  const births = inquiry.reader.runs().filter(({ isWhole }) => isWhole);
  for (const { node } of inquiry.nodes()) {
    const own = births.filter((run) => run.node === node && run.started >= inquiry.steps[0]!.start);
    const all = (yield* read(node)).filter(({ earliest, end }) => {
      return !own.some(({ started }) => started < end && earliest < started + START_UP);
    });
    const blocks = all.filter((block) => inquiry.isInWindow(block));
    const length = Math.max(...blocks.map((block) => block.length));
    if (length < LONG && blocks.length < SEVERAL) continue;
    for (const earlier of all.slice(0, -blocks.length).reverse()) {
      if (blocks[0]!.start - earlier.end < LONGEST_GAP) blocks.unshift(earlier);
    }
    found.push({ node, length, blocks });
  }
  const worst = largest(found, ({ length }) => length);
  if (!worst) return [];

  const { node, length, blocks } = worst;
  const period = periodOf(blocks);
  const profiled = (yield* readStalls(inquiry.reader, { ...inquiry.scope, node })).filter(
    ({ thread, start, duration }) =>
      thread === 'main' && start + 1000 * duration > period.start - 1000 && duration >= length / 2,
  );
  const stall = largest(profiled, ({ duration }) => duration);
  const site = inquiry.showsSamples && stall && blamed(stall.stack);
  const where = inquiry.on([node, ...found.map((each) => each.node)]);
  const how = blocks.length > 1 ? 'again and again, lately for up to' : 'for';
  const what = `The event loop${where} was blocked ${how} ${formatValue(length, 's')}`;
  const evidence = stall
    ? { view: 'profile', type: 'stalls', sort: 'duration' }
    : subjectAddress({ type: 'histogram', key: LOOP_DELAY, labels: { thread: 'main' } });
  return [
    {
      ...period,
      summary: what + (site ? `, in ${siteText(site)}` : ''),
      evidence: { ...evidence, ...(where && { node: spell(node) }) },
      size: length,
    },
  ];
}
