import type { MergedRow } from '@statman/aggregator';
import type { Steps } from '@statman/core/internal/reading';
import { callName } from '../reading/calls';
import { BREAKDOWN, BREAKDOWN_CALLS, METHOD, methodName } from '../reading/conventions';
import { REQUESTS, ROUTE, serverName, UNCOVERED, variantOf } from '../reading/conventions';
import type { Reader, Scope } from '../reading/reader';
import { readSubjects } from '../reading/sources';
import { subjectOfSegment } from '../shared/outgoing';
import type { Segment, Subject } from '../shared/updates';

const MAX_SEGMENTS = 20;

/** The counts and the seconds of some of a route's rows, by key and segment. */
class Sums {
  private readonly sums = new Map<string, { count: number; time: number }>();
  readonly segments = new Set<string>();

  add(row: MergedRow): void {
    const { segment = '' } = row.labels;
    const { count, sum } = row.type === 'histogram' ? row.value : { count: row.value, sum: 0 };
    const before = this.of(row.key, segment);
    this.sums.set(row.key + segment, { count: before.count + count, time: before.time + sum });
    if (row.key === BREAKDOWN && segment !== '' && count > 0) this.segments.add(segment);
  }

  of(key: string, segment = '') {
    return this.sums.get(key + segment) ?? { count: 0, time: 0 };
  }
}

/** Where a route's time goes. Only for whole routes: the breakdown does not know a request's status. */
export function* readSegments(reader: Reader, scope: Scope, route: Subject): Steps<Segment[]> {
  const hasFurther = Object.keys(route.labels).some((name) => name !== METHOD && name !== ROUTE);
  if (hasFurther || route.isExact) return [];
  const sums = yield* readSums(reader, scope, route);
  const [requests, uncovered] = [sums.of(REQUESTS), sums.of(UNCOVERED)];
  if (requests.time <= 0) return [];
  const count = uncovered.count || requests.count;
  const figures = (time: number) => {
    const perRequest = time / count;
    return { perRequest, share: perRequest / (requests.time / requests.count) };
  };
  const subjects = yield* readSubjects(reader);
  const timeOf = (segment: string) => sums.of(BREAKDOWN, segment).time;
  const longest = [...sums.segments].sort((a, b) => timeOf(b) - timeOf(a)).slice(0, MAX_SEGMENTS);
  const segments = longest.map((key): Segment => {
    const subject = subjects.get(key) ?? subjectOfSegment(key);
    return {
      key,
      subject: { ...subject, service: route.service },
      ...nameOf(subject),
      calls: uncovered.count > 0 ? sums.of(BREAKDOWN_CALLS, key).count / count : null,
      ...figures(timeOf(key)),
    };
  });
  if (uncovered.count === 0) return segments;
  return [
    ...segments,
    { key: '', name: 'Outside all calls', calls: null, ...figures(uncovered.time) },
  ];
}

function nameOf(subject: Subject): Pick<Segment, 'badge' | 'name'> {
  const server = serverName(subject.labels);
  return (
    callName(subject) ??
    (server ? { badge: 'HTTP', name: server } : { name: methodName(subject.key) })
  );
}

/**
 * The breakdown may be on in only some nodes, whose time must not be spread over the requests of all.
 * Those nodes report the time that is uncovered; if none does, they are of an older release.
 */
function* readSums(reader: Reader, scope: Scope, { labels, variant }: Subject) {
  const nodes = new Set<string>();
  yield* reader.byNode(scope, yield* reader.select({ key: UNCOVERED, labels }), (row) => {
    if (row.type === 'histogram' && row.value.count > 0) nodes.add(row.nodes[0]!);
  });
  const keys = [REQUESTS, BREAKDOWN, BREAKDOWN_CALLS, UNCOVERED];
  const series = yield* reader.select({ labels, where: ({ key }) => keys.includes(key) });
  const sums = new Sums();
  const isEverywhere = nodes.size === 0 || reader.nodes(scope).every(({ node }) => nodes.has(node));
  for (const one of isEverywhere ? [scope.node] : nodes) {
    yield* reader.rows({ ...scope, node: one }, series, (row) => {
      const isOtherUnit = row.type === 'histogram' && variant && variant !== variantOf(row);
      if (!isOtherUnit) sums.add(row);
    });
  }
  return sums;
}
