import { defaultOrder, PAGE_SIZE, type Page } from '../../src/shared/updates';
import { address, change } from '../address';
import { button, h, icon, setText } from '../dom';
import { Grid, type GridOptions } from '../grid';

/** The ms after the last key before a search is sent. */
const TYPING_PAUSE = 150;

/** A search field over a sortable table. The server searches, sorts and pages. */
export class PagedTable<Row> {
  readonly element: HTMLElement;
  /** Shown in place of a table with no rows. */
  readonly empty = h('div', { class: 'no-rows' });
  private readonly table: Grid<Row>;
  private readonly search: HTMLInputElement;
  private readonly range = h('span', { class: 'range' });
  private readonly previous = button({ 'aria-label': 'Previous page' }, () => this.turn(-1), '‹');
  private readonly next = button({ 'aria-label': 'Next page' }, () => this.turn(1), '›');
  private offset = 0;
  private typing: number | undefined;

  constructor(
    private readonly defaultSort: string,
    options: GridOptions<Row>,
  ) {
    this.table = new Grid({ ...options, isSortable: true });
    const label = `Search ${options.label.toLowerCase()}`;
    this.search = h('input', {
      type: 'search',
      placeholder: 'Search',
      'aria-label': label,
      maxlength: '200',
      spellcheck: 'false',
    });
    this.search.value = address().get('search') ?? '';
    this.search.addEventListener('input', () => {
      clearTimeout(this.typing);
      this.typing = setTimeout(() => {
        this.typing = undefined;
        if (this.search.isConnected) change({ search: this.search.value, offset: undefined });
      }, TYPING_PAUSE);
    });
    const toolbar = h(
      'header',
      { class: 'toolbar' },
      h('label', { class: 'search' }, icon('search'), this.search, h('kbd', {}, '/')),
      h('div', { class: 'pager' }, this.range, this.previous, this.next),
    );
    this.element = h('section', { class: 'card' }, toolbar, this.table.element, this.empty);
  }

  update({ rows, offset, count }: Page<Row>): void {
    const query = address();
    const sort = query.get('sort') ?? this.defaultSort;
    this.table.showSort(sort, query.get('order') ?? defaultOrder(sort));
    this.table.update(rows);
    if (this.typing === undefined) this.search.value = query.get('search') ?? '';

    this.offset = offset;
    const [first, last, all] = [offset + 1, offset + rows.length, count].map((n) =>
      n.toLocaleString('en'),
    );
    setText(this.range, count === 0 ? '' : `${first!}–${last!} of ${all!}`);
    this.previous.disabled = offset === 0;
    this.next.disabled = offset + rows.length >= count;
    this.previous.hidden = this.next.hidden = rows.length === count;
    this.table.element.hidden = count === 0;
    this.empty.hidden = count > 0;
  }

  private turn(pages: number): void {
    const offset = this.offset + pages * PAGE_SIZE;
    change({ offset: offset > 0 ? String(offset) : undefined });
  }
}
