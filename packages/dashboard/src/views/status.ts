import { queryOf } from '@statman/aggregator/internal';
import type { SeriesName } from '@statman/core';
import { wallTime } from '@statman/core/internal';
import type { Steps } from '@statman/core/internal/reading';
import { isBuiltIn } from '../reading/conventions';
import { isAboutHungCalls } from '../reading/hung';
import { readMarks } from '../reading/marks';
import { scopeId, type Reader, type Scope } from '../reading/reader';
import type { Status } from '../shared/updates';
import { readSilence } from './silence';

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
    return {
      time: wallTime(),
      ...reader.covered(scope),
      lastHeard: reader.nodes(scope).reduce((last, node) => Math.max(last, node.lastHeard), 0),
      marks: readMarks(reader, scope),
      maxWindow: reader.aggregator.maxWindow,
      saved: queryOf(reader.aggregator).saved,
      services: whole.services(),
      hasNodes: whole.nodes().length > 0,
      nodeCount: present.length,
      silence: readSilence(whole, scope, service),
      isEmpty: (yield* whole.select({ where: isOwn })).length === 0,
    };
  });
}
