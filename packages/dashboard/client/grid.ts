import { defaultOrder, type Page, type Reading } from '../src/shared/updates';
import { button, card, h, setText, wrappable } from './dom';

export interface Column<Row> {
  readonly title: string;
  /** CSS classes: `number` aligns right; `wide` and `medium` are left out on narrower screens. */
  readonly classes: string;
  readonly sort?: string;
  /** Fills in a cell, which is kept from update to update for as long as its row is listed. */
  render(cell: HTMLElement, row: Row, rows: readonly Row[]): void;
}

export interface FigureOptions<Row> {
  readonly sort?: string;
  readonly classes?: string;
  /** Colours the figure. */
  readonly tone?: (row: Row) => string;
  /** How full a bar beside the figure is, from 0 to 1. */
  readonly bar?: (row: Row, rows: readonly Row[]) => Reading;
}

export function numberColumn<Row>(
  title: string,
  text: (row: Row) => string,
  { sort, classes = '', tone, bar }: FigureOptions<Row> = {},
): Column<Row> {
  return {
    title,
    sort,
    classes: `number ${bar ? 'with-bar' : ''} ${classes}`,
    render(cell, row, rows) {
      if (bar) renderBar(cell, text(row), bar(row, rows) ?? 0);
      else setText(cell, text(row));
      if (tone) cell.dataset.tone = tone(row);
    },
  };
}

export interface GridOptions<Row> {
  readonly label: string;
  readonly columns: readonly Column<Row>[];
  readonly idOf: (row: Row) => string;
  /** Without it, the headers are no buttons. */
  readonly resort?: (sort: string, order: string) => void;
}

/** A table that updates in place, so that focus and selections outlast an update. */
export class Grid<Row> {
  readonly element: HTMLTableElement;
  private readonly body = h('tbody');
  private readonly headers: HTMLElement[];
  private lines = new Map<string, HTMLTableRowElement>();

  constructor(private readonly options: GridOptions<Row>) {
    this.headers = options.columns.map((column) => this.header(column));
    const head = h('thead', {}, h('tr', {}, ...this.headers));
    this.element = h('table', { 'aria-label': options.label }, head, this.body);
  }

  showSort(sort: string, order: string): void {
    for (const [i, header] of this.headers.entries()) {
      const isSorted = this.options.columns[i]!.sort === sort;
      header.ariaSort = isSorted ? (order === 'asc' ? 'ascending' : 'descending') : null;
    }
  }

  update(rows: readonly Row[]): void {
    const { columns, idOf } = this.options;
    const focused = document.activeElement;
    const lines = new Map<string, HTMLTableRowElement>();
    for (const row of rows) {
      const id = idOf(row);
      const line =
        this.lines.get(id) ?? h('tr', {}, ...columns.map((c) => h('td', { class: c.classes })));
      for (const [i, column] of columns.entries()) column.render(line.cells[i]!, row, rows);
      lines.set(id, line);
    }
    for (const [id, line] of this.lines) if (!lines.has(id)) line.remove();
    for (const [i, line] of [...lines.values()].entries()) {
      if (this.body.rows[i] !== line) this.body.insertBefore(line, this.body.rows[i] ?? null);
    }
    this.lines = lines;
    // Moving a row takes the focus from it.
    if (focused instanceof HTMLElement && focused !== document.activeElement) {
      focused.focus({ preventScroll: true });
    }
  }

  private header({ title, classes, sort }: Column<Row>): HTMLElement {
    const header = h('th', { scope: 'col', class: classes });
    const { resort } = this.options;
    if (!sort || !resort) {
      header.append(title);
      return header;
    }
    const choose = (): void => {
      const reversed = header.ariaSort === 'ascending' ? 'desc' : 'asc';
      resort(sort, header.ariaSort ? reversed : defaultOrder(sort));
    };
    header.append(button({}, choose, title));
    return header;
  }
}

/** A table in a card with a caption, which is hidden while it has no rows. */
export function tableCard<Row>(options: GridOptions<Row>) {
  const table = new Grid(options);
  const caption = h('span', { class: 'range' });
  const element = card(options.label, table.element, caption);
  element.hidden = true;
  return {
    element,
    update(rows: readonly Row[], note = '') {
      element.hidden = rows.length === 0;
      setText(caption, note);
      table.update(rows);
    },
  };
}

/** What can have the focus in each row that is shown. */
export function rowLinks(within: ParentNode = document): HTMLElement[] {
  const links = within.querySelectorAll<HTMLElement>('tbody :is(a, summary)');
  return [...links].filter((link) => link.offsetParent);
}

/** The caption of a table that has only some of the rows. */
export function topOf({ rows, count }: Page<unknown>): string {
  return rows.length < count ? `Top ${rows.length} of ${count.toLocaleString('en')}` : '';
}

/** Makes the cell one link, and keeps that element while its text stays the same. */
export function renderLink(
  cell: HTMLElement,
  href: string,
  parts: Record<string, string | undefined>,
) {
  const shown = Object.entries(parts).filter((part): part is [string, string] => Boolean(part[1]));
  const title = shown.map(([, text]) => text).join(' ');
  let link = cell.querySelector('a');
  if (link?.title !== title) {
    link = h(
      'a',
      { title },
      ...shown.flatMap(([name, text]) => [h('span', { class: name }, ...wrappable(text)), ' ']),
    );
    cell.replaceChildren(link);
  }
  link.setAttribute('href', href);
  return link;
}

/** Puts text that often changes at a link's end, without making the link anew. */
export function renderSuffix(link: HTMLElement, name: string, text: string): void {
  setText(link.querySelector(`.${name}`) ?? link.appendChild(h('span', { class: name })), text);
}

/** A figure beside a bar that is `fraction` of the way full. */
function renderBar(cell: HTMLElement, text: string, fraction: number): void {
  if (!cell.firstChild) cell.append(h('span'), h('span', { class: 'bar' }, h('i')));
  setText(cell.firstElementChild!, text);
  cell.classList.toggle('is-full', fraction >= 1);
  cell.querySelector('i')!.style.width = `${100 * Math.min(1, Math.max(0, fraction || 0))}%`;
}
