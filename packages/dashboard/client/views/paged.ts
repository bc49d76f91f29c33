import { defaultOrder, PAGE_SIZE, type Page } from '../../src/shared/updates';
import type { Changes } from '../../src/shared/addresses';
import { address, change } from '../address';
import { button, h, icon, setText } from '../dom';
import { Grid, rowLinks, type GridOptions } from '../grid';

/** The ms after the last key before a search is sent. */
const TYPING_PAUSE = 150;

interface PagedOptions<Row> extends GridOptions<Row> {
  /** For a table among other cards: it shows its label. */
  readonly isTitled?: boolean;
  /** Before the names of its parameters, for a view's second table. */
  readonly prefix?: string;
}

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
  /** The search that the rows are of. */
  private searched: string | undefined;
  /** Enter was pressed in the field, and the focus waits for the rows of that search. */
  private isLeaving = false;

  constructor(
    private readonly defaultSort: string,
    private readonly options: PagedOptions<Row>,
  ) {
    const resort = (sort: string, order: string) => this.change({ sort, order });
    this.table = new Grid({ ...options, resort });
    const label = `Search ${options.label.toLowerCase()}`;
    this.search = h('input', {
      type: 'search',
      placeholder: 'Search',
      'aria-label': label,
      maxlength: '200',
      spellcheck: 'false',
    });
    this.search.value = this.parameter('search') ?? '';
    this.search.addEventListener('input', () => {
      clearTimeout(this.typing);
      this.isLeaving = false;
      this.typing = setTimeout(() => {
        this.typing = undefined;
        if (this.search.isConnected) this.change({ search: this.search.value });
      }, TYPING_PAUSE);
    });
    this.search.addEventListener('keydown', (event) => {
      if (event.isComposing || (event.key !== 'Enter' && event.key !== 'ArrowDown')) return;
      event.preventDefault();
      this.isLeaving = true;
      this.leaveSearch();
    });
    const toolbar = h(
      'header',
      { class: 'toolbar' },
      options.isTitled && h('h2', {}, options.label),
      h(
        'label',
        { class: 'search' },
        icon('search'),
        this.search,
        !options.prefix && h('kbd', {}, '/'),
      ),
      h('div', { class: 'pager' }, this.range, this.previous, this.next),
    );
    this.element = h('section', { class: 'card' }, toolbar, this.table.element, this.empty);
  }

  /** A `pinned` row stands above every page. */
  update({ rows, offset, count }: Page<Row>, pinned?: Row): void {
    const sort = this.parameter('sort') ?? this.defaultSort;
    this.table.showSort(sort, this.parameter('order') ?? defaultOrder(sort));
    this.table.update(pinned ? [pinned, ...rows] : rows);
    this.searched = this.parameter('search') ?? '';
    if (this.typing === undefined) this.search.value = this.searched;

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
    this.leaveSearch();
  }

  private leaveSearch(): void {
    if (!this.isLeaving || this.searched !== this.search.value) return;
    this.isLeaving = false;
    if (document.activeElement === this.search) rowLinks(this.element)[0]?.focus();
  }

  private turn(pages: number): void {
    const offset = this.offset + pages * PAGE_SIZE;
    this.change({ offset: offset > 0 ? String(offset) : undefined });
  }

  private parameter(name: string): string | null {
    return address().get((this.options.prefix ?? '') + name);
  }

  /** Any change but of the offset goes to the first page. */
  private change(changes: Changes): void {
    const { prefix = '' } = this.options;
    const entries = Object.entries({ offset: undefined, ...changes });
    change(Object.fromEntries(entries.map(([name, value]) => [prefix + name, value])));
  }
}
