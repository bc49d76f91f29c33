import type { NodeStatus } from '@statman/aggregator';
import { wallTime } from '@statman/core/internal';
import { RESIDENT_MEMORY, UTILIZATION } from '../reading/conventions';
import type { Reader, Scope, SeriesRef } from '../reading/reader';
import { matcher } from '../reading/search';
import { PAGE_SIZE, type NodeRow, type Nodes, type Reading } from '../shared/frames';
import { pageStart, readCatalog, type Paging } from './list';

/** Stale nodes first, since they are what one comes for; those that have left last. */
function rank({ stale, left }: NodeStatus): number {
  return left ? 2 : Number(!stale);
}

export function nodesView({ window }: Scope, paging: Paging): (reader: Reader) => Promise<Nodes> {
  const isMatch = matcher(paging.search);
  return async (reader) => {
    const nodes = reader.nodes().filter(({ node }) => isMatch(node.toLowerCase()));
    nodes.sort((a, b) => rank(a) - rank(b));
    const offset = pageStart(paging.offset, nodes.length);
    const { traffic } = await readCatalog(reader, { window, node: undefined });
    const calls = new Set(traffic.refs.filter((ref) => !traffic.errorRefs.has(ref)));
    const rows: NodeRow[] = [];
    for (const node of nodes.slice(offset, offset + PAGE_SIZE)) {
      rows.push(await readNode(reader, window, node, calls));
    }
    return { view: 'nodes', rows, offset, count: nodes.length };
  };
}

async function readNode(
  reader: Reader,
  window: number,
  { node, lastHeard, stale, left }: NodeStatus,
  calls: ReadonlySet<SeriesRef>,
): Promise<NodeRow> {
  let rate: Reading = null;
  let utilization: Reading = null;
  let memory: Reading = null;
  const batches = reader.byNode(window, {
    node,
    where: ({ key, labels }) => key === UTILIZATION || key === RESIDENT_MEMORY || calls.has(labels),
  });
  for await (const rows of batches) {
    for (const row of rows) {
      if (calls.has(row.labels)) rate = (rate ?? 0) + row.rate;
      else if (row.type === 'histogram') continue;
      else if (row.key === UTILIZATION) utilization = Math.max(utilization ?? 0, row.value);
      else memory = row.value;
    }
  }
  const age = Math.max(0, wallTime() - lastHeard);
  return { node, age, stale, left, rate: stale ? null : rate, utilization, memory };
}
