import { DEFAULT_SORTS, LIST_NAMES, type List, type ListName } from '../../src/shared/updates';
import { address, linkTo } from '../address';
import { listColumns, rowId } from '../columns';
import { h, refresh } from '../dom';
import { PagedTable } from './paged';
import { LIST_TITLES, type View } from './view';

const HOW_TO_ADD: Record<ListName, string> = {
  operations: '@Runtime() async find() {}',
  histograms: "record('payload.size', 512)",
  counters: "incr('queue.in')",
  gauges: "setGauge('queue.size', 12)",
};

/** The lists that share a tab. */
const KINDS: ListName[] = ['counters', 'gauges', 'histograms'];

export function listView(list: ListName): View<List> {
  const label = LIST_TITLES[list];
  const table = new PagedTable(DEFAULT_SORTS[list], {
    label,
    columns: listColumns(list),
    idOf: rowId,
  });

  function explainEmpty({ matches }: List): HTMLElement[] {
    const search = address().get('search');
    if (search === null) {
      const hint = h('p', {}, 'Add one with ', h('code', {}, HOW_TO_ADD[list]));
      return [h('h2', {}, `No ${label.toLowerCase()} in this window`), hint];
    }
    const elsewhere = LIST_NAMES.filter((name) => matches[name] > 0).map((name) => {
      const text = `${matches[name].toLocaleString('en')} in ${LIST_TITLES[name]}`;
      return h('a', { class: 'more', href: linkTo(name, { search }) }, text);
    });
    return [h('h2', {}, `No ${label.toLowerCase()} match “${search}”`), h('p', {}, ...elsewhere)];
  }

  const kinds = h('div', { class: 'segments', role: 'group', 'aria-label': 'Kind of metric' });
  kinds.hidden = !KINDS.includes(list);
  function showKinds(): void {
    const search = address().get('search') ?? undefined;
    const links = KINDS.map((kind) => {
      const link = h('a', { href: linkTo(kind, { search }) }, LIST_TITLES[kind]);
      link.ariaCurrent = kind === list ? 'true' : null;
      return link;
    });
    refresh(kinds, ...links);
  }
  showKinds();

  return {
    element: h('div', { class: 'stack' }, kinds, table.element),
    update(content) {
      showKinds();
      table.update(content);
      if (content.count === 0) refresh(table.empty, ...explainEmpty(content));
    },
  };
}
