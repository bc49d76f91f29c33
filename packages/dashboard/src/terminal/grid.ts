import type { MergedRow } from '@statman/aggregator';
import { Listing, type ListItem } from '../reading/listing';
import { isBuiltIn } from '../reading/conventions';
import { comparer, matcher } from '../reading/search';
import { DEFAULT_SORTS, defaultOrder, LIST_NAMES } from '../shared/updates';
import type { Figures, ListName, Row, SortName } from '../shared/updates';
import { formatFigure, formatHung } from '../shared/units';
import { fit, terminalText, textWidth } from './text';

export interface MetricsGridOptions {
  /** By default each section has its own order; one without this column keeps that. */
  readonly sort?: SortName;
  /** Words that a row must have. */
  readonly search?: string;
  /** Whether to show the runtime's and statman's own metrics; true by default. */
  readonly builtIn?: boolean;
  /** The most columns and lines; by default there is no limit. */
  readonly width?: number;
  readonly height?: number;
  /** Whether to make the headings bold; false by default. */
  readonly color?: boolean;
}

const CELL_WIDTH = 9;
const NARROWEST_NAME = 20;
/** Without a limit on width, a longer name pushes only its own figures aside. */
const WIDEST_NAME = 72;

/** Each section's title, and the figure under each of its headings. */
const SECTIONS: Record<ListName, readonly [string, Record<string, keyof Figures>]> = {
  operations: [
    'METHOD OR ROUTE',
    { RATE: 'rate', ERRORS: 'errors', MEDIAN: 'median', P99: 'p99', TOTAL: 'total' },
  ],
  histograms: ['HISTOGRAM', { RATE: 'rate', MEDIAN: 'median', P99: 'p99', SUM: 'total' }],
  counters: ['COUNTER', { RATE: 'rate', TOTAL: 'total' }],
  gauges: ['GAUGE', { VALUE: 'value' }],
};

function figuresOf(list: ListName): (keyof Figures)[] {
  return Object.values(SECTIONS[list][1]);
}

/** The rows of a merged window as the table of `statman top`; empty if there is nothing to show. */
export function metricsGrid(rows: readonly MergedRow[], options: MetricsGridOptions = {}): string {
  const { width = Infinity, height = Infinity, color = false } = options;
  const sections = sectionsOf(rows, options);
  // Each section has a heading, and a blank line before the next.
  const shares = share(
    height + 1 - 2 * sections.length,
    sections.map(({ items }) => items.length),
  );
  const shown = sections.map(({ items }, i) => items.slice(0, shares[i]));
  const longest = shown.flat().reduce((most, { row }) => Math.max(most, textWidth(nameOf(row))), 0);
  const cellCount = Math.max(0, ...sections.map(({ list }) => figuresOf(list).length));
  const room = Number.isFinite(width) ? width - cellCount * (CELL_WIDTH + 1) : WIDEST_NAME;
  const nameWidth = Math.max(NARROWEST_NAME, Math.min(room, Math.max(longest, 30)));

  function line(name: string, cells: string[]): string {
    const isCut = Number.isFinite(width) || textWidth(name) <= nameWidth;
    const text = [
      isCut ? fit(name, nameWidth) : name,
      ...cells.map((cell) => cell.padStart(CELL_WIDTH)),
    ].join(' ');
    return textWidth(text) > width ? fit(text, width) : text;
  }

  const blocks = sections.map(({ list, items }, i) => {
    const [title, columns] = SECTIONS[list];
    const part = shown[i]!.length < items.length ? ` (${shown[i]!.length} of ${items.length})` : '';
    const heading = line(title + part, Object.keys(columns));
    const cells = (row: Row) =>
      figuresOf(list).map((name) => terminalText(formatFigure(row, name)));
    const lines = shown[i]!.map(({ row }) => line(nameOf(row), cells(row)));
    return [color ? `\x1b[1m${heading}\x1b[0m` : heading, ...lines].join('\n');
  });
  return blocks.join('\n\n').split('\n').slice(0, height).join('\n');
}

export function nameOf({ badge, name, note, hung }: Row): string {
  return terminalText(
    [badge, name, note && `{${note}}`, hung && `[${formatHung(hung)}]`].filter(Boolean).join(' '),
  );
}

function sectionsOf(
  rows: readonly MergedRow[],
  { sort, search = '', builtIn = true }: MetricsGridOptions,
): { list: ListName; items: ListItem[] }[] {
  const listing = new Listing(
    rows.some(({ nodes }) => nodes.some((node) => node !== rows[0]!.nodes[0])),
  );
  for (const row of rows) listing.add(row);
  Array.from(listing.finish());
  const isMatch = matcher(search);
  const isShown = ({ row, text }: ListItem) =>
    (builtIn || !isBuiltIn(row.subject.key)) && isMatch(text);
  return LIST_NAMES.map((list) => {
    const by = sort && ['name', ...figuresOf(list)].includes(sort) ? sort : DEFAULT_SORTS[list];
    const items = listing.items.filter((item) => item.list === list && isShown(item));
    return { list, items: items.sort(comparer(by, defaultOrder(by))) };
  }).filter(({ items }) => items.length > 0);
}

/** Deals out lines in turns, two to the first section for each one to the others. */
function share(lines: number, needs: readonly number[]): number[] {
  const total = needs.reduce((sum, need) => sum + need, 0);
  if (lines >= total) return [...needs];
  const shares = needs.map(() => 0);
  for (let turn = 0, left = lines; left > 0; turn++) {
    const i = Math.max(0, (turn % (needs.length + 1)) - 1);
    if (shares[i] === needs[i]) continue;
    shares[i]!++;
    left--;
  }
  return shares;
}
