import { noteOf, spell, spellService } from '../../src/shared/aliases';
import type { ListedNode, Nodes } from '../../src/shared/updates';
import { formatPercent, formatRate, formatValue } from '../../src/shared/units';
import { linkTo } from '../address';
import { h, setText } from '../dom';
import { numberColumn, renderLink, type Column } from '../grid';
import { PagedTable } from './paged';
import type { View } from './view';

const COLUMNS: Column<ListedNode>[] = [
  {
    title: 'Node',
    classes: 'name',
    render(cell, { node, service, version }) {
      const within = service === undefined ? {} : { service: spellService(service) };
      const note = noteOf(service, version);
      renderLink(cell, linkTo('overview', { ...within, node: spell(node) }), { text: node, note });
    },
  },
  {
    title: 'State',
    classes: 'state',
    render(cell, { stale, left, age }) {
      const time = formatValue(Math.round(age / 1000), 's');
      setText(cell, left ? `Left ${time} ago` : stale ? `Stale for ${time}` : 'Reporting');
      cell.dataset.tone = left ? 'quiet' : stale ? 'warn' : 'good';
    },
  },
  numberColumn('Rate', (row) => formatRate(row.rate)),
  numberColumn('Memory', (row) => formatValue(row.memory, 'By')),
  numberColumn('Busiest thread', (row) => formatPercent(row.utilization), {
    bar: (row) => row.utilization,
  }),
];

export function nodesView(): View<Nodes> {
  const table = new PagedTable('name', {
    label: 'Nodes',
    columns: COLUMNS,
    idOf: ({ node, service }) => JSON.stringify([node, service]),
  });
  table.empty.append(h('h2', {}, 'No nodes found'));
  return table;
}
