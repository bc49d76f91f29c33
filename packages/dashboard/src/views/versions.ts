import type { Steps } from '@statman/core/internal/reading';
import { isPerNode } from '../reading/conventions';
import { rowOf } from '../reading/listing';
import type { Reader, Scope } from '../reading/reader';
import { Tally } from '../reading/tally';
import { NO_VERSION, spell } from '../shared/aliases';
import type { Page, Row, Subject } from '../shared/updates';
import type { Matches } from './splits';

const MAX_VERSIONS = 20;

/** Those that ran in the scope, the latest first. The empty one is for runs that name none. */
function versionsIn(reader: Reader, scope: Scope): string[] {
  const { from, to } = reader.covered(scope);
  const runs = reader.runs().filter(({ node, started, lastHeard }) => {
    return (scope.node ?? node) === node && started < to && lastHeard >= from;
  });
  return [...new Set(runs.map(({ version = '' }) => version))].reverse();
}

function spellVersion(version: string): string {
  return spell(version || NO_VERSION);
}

/** The version that an address spells so. */
export function findVersion(reader: Reader, spelt: string): string {
  const versions = reader.runs().map(({ version = '' }) => version);
  return versions.find((version) => spellVersion(version) === spelt) ?? spelt;
}

/** One metric in each version, even while the page is about one of them. */
export function* readVersions(
  reader: Reader,
  scope: Scope,
  subject: Subject,
  { sample, selected }: Matches,
): Steps<Page<Row>> {
  const versions = versionsIn(reader, scope);
  const rows: Row[] = [];
  // The gauges of several nodes have no one value without a merge rule.
  const canSplit = versions.length > 1 && !isPerNode(sample);
  for (const version of canSplit ? versions.slice(0, MAX_VERSIONS) : []) {
    const tally = new Tally();
    const nodes = new Set<string>();
    yield* reader.rows({ ...scope, version }, selected, (row) => {
      tally.add(row, row.key !== subject.key);
      for (const node of row.nodes) nodes.add(node);
    });
    if (nodes.size === 0) continue;
    rows.push({
      ...rowOf(sample, { ...subject, version: spellVersion(version) }, tally),
      name: version || NO_VERSION,
      badge: undefined,
      note: nodes.size === 1 ? '1 node' : `${nodes.size} nodes`,
    });
  }
  return { rows, offset: 0, count: rows.length + Math.max(0, versions.length - MAX_VERSIONS) };
}
