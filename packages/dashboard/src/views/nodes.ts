import type { NodeStatus } from '@statman/aggregator';
import type { Series } from '@statman/aggregator/internal';
import type { Steps } from '@statman/core/internal/reading';
import { pagingOf, type Paging } from '../api/parameters';
import { RESIDENT_MEMORY, serviceOf, UTILIZATION } from '../reading/conventions';
import { selectionOf } from '../reading/history';
import { scopeId, type Reader, type Scope } from '../reading/reader';
import { compareNames, matcher } from '../reading/search';
import { PAGING_PARAMETERS, SORT_NAMES } from '../shared/updates';
import type { ListedNode, Nodes, Reading } from '../shared/updates';
import { pageOf, readListing } from './list';
import type { View } from './view';

/** Stale nodes first, since they are what one comes for; those that have left last. */
function rank({ stale, left }: NodeStatus): number {
  return left ? 2 : Number(!stale);
}

export const nodesView: View = {
  parameters: PAGING_PARAMETERS,
  open(query) {
    const paging = pagingOf(query, SORT_NAMES, 'name');
    return (scope) => (reader) => readNodes(reader, scope, paging);
  },
};

function* readNodes(reader: Reader, scope: Scope, paging: Paging): Steps<Nodes> {
  const isMatch = matcher(paging.search);
  const nodes = reader
    .nodes(scope)
    .filter(({ node, service = '' }) => isMatch(`${node} ${service}`.toLowerCase()));
  nodes.sort((a, b) => rank(a) - rank(b) || compareNames(a.node, b.node));
  const page = pageOf(nodes, paging.offset);
  const hasManyServices = reader.services().length > 1;
  const end = reader.covered(scope).to;
  const rows: ListedNode[] = [];
  for (const node of page.rows) {
    const service = hasManyServices ? serviceOf(node) : undefined;
    const row = yield* readNode(reader.within(service), { ...scope, node: undefined }, node, end);
    rows.push({ ...row, service });
  }
  return { view: 'nodes', ...page, rows };
}

/** The series that a row of a node is made of. */
function selectFigures(reader: Reader, scope: Scope): Steps<readonly Series[]> {
  return reader.once(`node figures ${scopeId(scope)}`, function* () {
    const { traffic } = yield* readListing(reader, scope);
    const gauges = yield* reader.select({
      where: ({ type, key }) =>
        type !== 'histogram' && (key === UTILIZATION || key === RESIDENT_MEMORY),
    });
    return selectionOf([...traffic.calls, ...gauges]).series;
  });
}

function* readNode(
  reader: Reader,
  scope: Scope,
  { node, version, lastHeard, stale, left }: NodeStatus,
  end: number,
): Steps<ListedNode> {
  const series = yield* selectFigures(reader, scope);
  let rate: Reading = null;
  let utilization: Reading = null;
  let memory: Reading = null;
  yield* reader.rows({ ...scope, node }, series, (row) => {
    if (row.key === UTILIZATION) utilization = Math.max(utilization ?? 0, row.value as number);
    else if (row.key === RESIDENT_MEMORY) memory = row.value as number;
    else rate = (rate ?? 0) + row.rate;
  });
  const age = Math.max(0, end - lastHeard);
  return { node, version, age, stale, left, rate: stale ? null : rate, utilization, memory };
}
