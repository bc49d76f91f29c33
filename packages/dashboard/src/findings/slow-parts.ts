import type { Steps } from '@statman/core/internal/reading';
import { isServed } from '../reading/conventions';
import type { Scope } from '../reading/reader';
import { formatValue } from '../shared/units';
import { readSegments } from '../views/breakdown';
import { largest, type Period } from './clue';
import type { Inquiry } from './inquiry';
import type { Operation } from './operations';

/** A segment accounts for a slowdown if it has this share of the added time. */
const OF_SEGMENT = 0.6;
/** A label, node or version does if it has this share of it, in calls so much slower than the others. */
const [OF_GROUP, TIMES_OTHERS] = [0.8, 2];
const LEAST_OTHER_CALLS = 5;

interface Slowdown {
  readonly operation: Operation;
  readonly before: Period;
  readonly during: Period;
  /** In seconds a call. */
  readonly mean: number;
  readonly usual: number;
}

/** The end of a sentence, which says what accounts for most of a slowdown. Empty if nothing does. */
export function* accountFor(inquiry: Inquiry, slowdown: Slowdown) {
  const segments = yield* slowSegments(inquiry, slowdown);
  // Calls are nested, and the innermost has the least time.
  const inner = largest(segments, ({ perRequest }) => -perRequest);
  const parts = [inner?.text, yield* slowGroup(inquiry, slowdown)].filter(Boolean);
  return {
    text: parts.length > 0 ? `, mostly ${parts.join(' and ')}` : '',
    segments: segments.map(({ key }) => key).filter(Boolean),
  };
}

function* slowSegments(inquiry: Inquiry, { operation, before, during, mean, usual }: Slowdown) {
  const { subject } = operation;
  if (!isServed(subject)) return [];
  const now = yield* readSegments(inquiry.reader, inquiry.scopeOf(during), subject);
  const then = yield* readSegments(inquiry.reader, inquiry.scopeOf(before), subject);
  return now.flatMap(({ key, badge, name, perRequest, calls }) => {
    const earlier = then.find((other) => other.key === key);
    if (then.length === 0 || perRequest - (earlier?.perRequest ?? 0) < OF_SEGMENT * (mean - usual))
      return [];
    const isLoop = calls !== null && calls >= 2 * Math.max(1, earlier?.calls ?? 0);
    const loop = isLoop ? ` (${formatValue(calls)} calls a request)` : '';
    const text = key
      ? `in ${badge ? `${badge} ` : ''}${name}${loop}`
      : 'outside all measured calls';
    return { key, perRequest, text };
  });
}

/** The version, node or label whose calls have the added time. */
function* slowGroup(inquiry: Inquiry, slowdown: Slowdown): Steps<string | undefined> {
  const { reader } = inquiry;
  const { operation, before, during, usual } = slowdown;
  const series = operation.series.toSorted((a, b) => a.number - b.number);
  const groups = new Map<string, { count: number; time: number }>();
  const add = function* (scope: Scope, namesOf: (labels: [string, string][]) => string[]) {
    yield* reader.rows(scope, series, ({ value, labels }) => {
      if (typeof value === 'number') return;
      for (const name of namesOf(Object.entries(labels))) {
        const { count = 0, time = 0 } = groups.get(name) ?? {};
        groups.set(name, { count: count + value.count, time: time + value.sum });
      }
    });
  };
  const scope = inquiry.scopeOf(during);
  const runs = reader.runs();
  const versions = new Set(runs.flatMap(({ version }) => version ?? []));
  for (const version of versions)
    yield* add({ ...scope, version }, () => [`in version ${version}`]);
  for (const { node } of inquiry.nodes()) yield* add({ ...scope, node }, () => [`on ${node}`]);
  yield* add(scope, (labels) => ['', ...labels.map((pair) => `with ${pair.join('=')}`)]);

  const all = groups.get('');
  if (!all) return undefined;
  const added = ({ count, time }: typeof all) => time - count * usual;
  for (const [name, group] of groups) {
    if (added(group) < OF_GROUP * added(all)) continue;
    const others = { count: all.count - group.count, time: all.time - group.time };
    const isSlower = group.time * others.count >= TIMES_OTHERS * others.time * group.count;
    if (others.count >= LEAST_OTHER_CALLS && isSlower) return name;
    // After a whole deploy there are no others, but there were before.
    const first = runs.find(({ version }) => name === `in version ${version}`);
    const slack = inquiry.slackAt(during.start);
    if (first && first.started > Math.max(before.start + slack, during.start - slack)) return name;
  }
  return undefined;
}
