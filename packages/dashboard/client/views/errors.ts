import { NO_SERVICE, spellLabel, spellService } from '../../src/shared/aliases';
import type { Errors, KindRow } from '../../src/shared/errors';
import { address, linkTo } from '../address';
import { clockTime } from '../charts/plot';
import { trendColumn } from '../columns';
import { h, prose, setText } from '../dom';
import { numberColumn, renderLink, renderSuffix, tableCard, type Column } from '../grid';
import { PagedTable } from './paged';
import type { View } from './view';

const NAMED_SOURCES = 3;

export function kindId({ service, source, type }: KindRow): string {
  return JSON.stringify([service, source, type]);
}

export function linkToKind({ service, source, type }: KindRow): string {
  return linkTo('error', {
    label: [spellLabel(['source', source]), spellLabel(['type', type])],
    ...(service !== undefined && { service: spellService(service) }),
  });
}

/** As the lists name a method: without the end of its key. */
export function sourceName({ source, service }: Pick<KindRow, 'source' | 'service'>): string {
  const name = source.replace(/(?<=.)\.runtime$/, '');
  return service === undefined ? name : `${service || NO_SERVICE} · ${name}`;
}

function pathText(row: KindRow): string {
  const { passedTo } = row;
  const more = passedTo.length > NAMED_SOURCES ? ' and more' : '';
  const through = passedTo.slice(0, NAMED_SOURCES).join(', ') + more;
  return sourceName(row) + (through && ` → ${through}`);
}

function kindColumn(noteOf: (row: KindRow) => string | undefined): Column<KindRow> {
  return {
    title: 'Error',
    classes: 'name',
    sort: 'name',
    render(cell, row) {
      const link = renderLink(cell, linkToKind(row), { text: row.type, note: noteOf(row) });
      renderSuffix(link, 'message', row.message ?? '');
    },
  };
}

export const KIND_FIGURES: Column<KindRow>[] = [
  trendColumn('Trend', 'failures wide'),
  numberColumn('Count', ({ count }) => count.toLocaleString('en'), { sort: 'total' }),
  numberColumn('First', ({ first }) => clockTime(first), { sort: 'first' }),
  numberColumn('Last', ({ last }) => clockTime(last), { sort: 'last' }),
];

export function withheldNotice(): HTMLElement {
  return h(
    'p',
    { class: 'notice', 'data-tone': 'quiet', hidden: '' },
    h('strong', {}, 'Messages and stacks are withheld,'),
    ...prose(
      ' as they can hold personal data. To show them, set `showSamples` or `--show-samples`.',
    ),
  );
}

export function errorsView(): View<Errors> {
  const columns = [kindColumn(pathText), ...KIND_FIGURES];
  const table = new PagedTable('total', { label: 'Errors', columns, idOf: kindId });
  const nothing = table.empty.appendChild(h('h2'));
  const withheld = withheldNotice();
  return {
    element: h('div', { class: 'stack' }, withheld, table.element),
    update(content) {
      const search = address().get('search');
      setText(nothing, search ? `No errors match “${search}”` : 'No errors in this window');
      withheld.hidden = !content.areSamplesWithheld || content.count === 0;
      table.update(content);
    },
  };
}

/** The card of a method's or a route's own errors. */
export function ownErrors() {
  const columns = [kindColumn(() => undefined), ...KIND_FIGURES];
  return tableCard({ label: 'Errors', columns, idOf: kindId });
}
