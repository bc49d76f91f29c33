import type { Dependencies, HeldRow, PoolDetail } from '../../src/shared/dependencies';
import type { PoolRow, ServerRow } from '../../src/shared/dependencies';
import { formatPercent, formatRate, formatValue } from '../../src/shared/units';
import type { Page } from '../../src/shared/updates';
import { linkToSubject } from '../address';
import { TimeChart } from '../charts/time-chart';
import { errorsColumn, FIGURES, nameColumn, rowId } from '../columns';
import { card, emptyCard, h } from '../dom';
import { numberColumn, renderLink, tableCard, topOf } from '../grid';
import type { Column, GridOptions } from '../grid';
import type { View } from './view';

function pageCard<Row>(options: GridOptions<Row>, remark = ''): View<Page<Row>> {
  const table = tableCard(options);
  return {
    element: table.element,
    update: (page) => table.update(page.rows, topOf(page) || remark),
  };
}

function serversCard(label: string, first: string) {
  const columns: Column<ServerRow>[] = [
    nameColumn(first, false),
    ...FIGURES.operations.filter(({ sort }) => sort !== 'total'),
    numberColumn('At once', ({ busy }) => formatValue(busy)),
  ];
  return pageCard({ label, columns, idOf: rowId });
}

function poolsCard(label: string) {
  const inUse = ({ used, limit }: PoolRow) =>
    formatValue(used) + (used !== null && limit ? ` of ${formatValue(limit)}` : '');
  const columns: Column<PoolRow>[] = [
    nameColumn('Pool', false),
    numberColumn('In use', inUse),
    numberColumn('Waiting', ({ waiting }) => formatValue(waiting), {
      tone: ({ waiting }) => (waiting ? 'bad' : 'quiet'),
    }),
    numberColumn('Rate', ({ rate }) => formatRate(rate), { classes: 'wide' }),
    errorsColumn,
    numberColumn('Median wait', ({ median }) => formatValue(median, 's'), { classes: 'wide' }),
    numberColumn('p99 wait', ({ p99 }) => formatValue(p99, 's')),
    numberColumn('Fullest node', ({ saturation }) => formatPercent(saturation), {
      classes: 'limited',
      bar: ({ saturation }) => saturation,
    }),
  ];
  return pageCard({ label, columns, idOf: rowId });
}

function heldCard() {
  const columns: Column<HeldRow>[] = [
    {
      title: 'Taken by',
      classes: 'name',
      render: (cell, { subject, taker, note }) =>
        renderLink(cell, linkToSubject(subject), { text: taker, note }),
    },
    numberColumn('Count', ({ count }) => formatValue(count)),
    numberColumn('Oldest', ({ oldest }) => formatValue(oldest, 's')),
  ];
  const idOf = ({ taker, note }: HeldRow) => JSON.stringify([taker, note]);
  const part = pageCard({ label: 'Connections not given back', columns, idOf }, 'For over 1 s');
  part.element.classList.add('alarming');
  return part;
}

export function dependenciesView(): View<Dependencies> {
  const [held, pools] = [heldCard(), poolsCard('Pools')];
  const databases = serversCard('Databases', 'Database');
  const servers = serversCard('Remote servers', 'Server');
  const cards = [held, databases, pools, servers].map(({ element }) => element);
  const nothing = emptyCard(
    'No dependencies in this window',
    'Measure them with `instrumentDatabases()` and `instrumentHttpClient()`.',
  );
  return {
    element: h('div', { class: 'stack' }, ...cards, nothing),
    update(content) {
      held.update(content.held);
      databases.update(content.databases);
      pools.update(content.pools);
      servers.update(content.servers);
      nothing.hidden = cards.some(({ hidden }) => !hidden);
    },
  };
}

/** One pool's state, in the view of its waits. */
export function poolPart() {
  const [held, pools] = [heldCard(), poolsCard('Pool')];
  const label = 'Connections';
  const chart = new TimeChart({ label, format: formatValue });
  const charts = h('div', { class: 'panels pairs' }, card(label, chart.element));
  const element = h('div', { class: 'stack', hidden: '' }, pools.element, held.element, charts);
  return {
    element,
    update(pool: PoolDetail | undefined) {
      element.hidden = !pool?.pools.count;
      if (!pool) return;
      held.update(pool.held);
      pools.update(pool.pools);
      charts.hidden = pool.connections.lines.length === 0;
      chart.update(pool.connections);
    },
  };
}
