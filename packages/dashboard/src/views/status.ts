import type { SeriesName } from '@statman/core';
import { wallTime } from '@statman/core/internal';
import type { Steps } from '@statman/core/internal/reading';
import { isBuiltIn } from '../reading/conventions';
import { isAboutHungCalls } from '../reading/hung';
import { readMarks } from '../reading/marks';
import { scopeId, type Reader, type Scope } from '../reading/reader';
import type { Status } from '../shared/updates';

const NAMED_NODES = 3;

/** A service whose only call hangs has nothing else to show. */
function isOwn(name: SeriesName): boolean {
  return !isBuiltIn(name.key) || isAboutHungCalls(name);
}

export function readStatus(
  whole: Reader,
  scope: Scope,
  service: string | undefined,
): Steps<Status> {
  const reader = whole.within(service);
  return reader.once(`status ${scopeId(scope)}`, function* () {
    // A node that has said goodbye is not missing.
    const present = reader.nodes(scope).filter(({ left }) => !left);
    const stale = present.filter((node) => node.stale);
    return {
      time: wallTime(),
      ...reader.covered(scope),
      lastHeard: reader.nodes(scope).reduce((last, node) => Math.max(last, node.lastHeard), 0),
      marks: readMarks(reader, scope),
      maxWindow: reader.aggregator.maxWindow,
      services: whole.services(),
      hasNodes: whole.nodes().length > 0,
      nodeCount: present.length,
      staleCount: stale.length,
      staleNodes: stale.slice(0, NAMED_NODES).map(({ node }) => node),
      isEmpty: (yield* whole.select({ where: isOwn })).length === 0,
    };
  });
}
