import type { Figures, ListName, Row } from '../src/shared/updates';
import { formatFigure, formatHung } from '../src/shared/units';
import { linkToSubject } from './address';
import { sparkline } from './charts/sparkline';
import { numberColumn, renderLink, renderSuffix, type Column, type FigureOptions } from './grid';

export function rowId({ subject }: Row): string {
  return JSON.stringify(subject);
}

export function nameColumn(title: string, marksHung = true): Column<Row> {
  return {
    title,
    classes: 'name',
    sort: 'name',
    render(cell, { subject, badge, name, note, hung }) {
      const link = renderLink(cell, linkToSubject(subject), { badge, text: name, note });
      if (marksHung) renderSuffix(link, 'hung', hung ? formatHung(hung) : '');
    },
  };
}

export function trendColumn(title: string, classes: string): Column<Pick<Row, 'trend'>> {
  return {
    title,
    classes: `trend ${classes}`,
    render: (cell, row) => cell.replaceChildren(sparkline(row.trend ?? [])),
  };
}

function figure(title: string, name: keyof Figures, options?: FigureOptions<Row>) {
  return numberColumn<Row>(title, (row) => formatFigure(row, name), { sort: name, ...options });
}

export const errorsColumn = figure('Errors', 'errors', {
  tone: (row) => (row.errors ? 'bad' : 'quiet'),
});
const totalTime = figure('Total time', 'total', {
  bar: ({ total }, rows) => (total ?? 0) / Math.max(...rows.map((row) => row.total ?? 0)),
});
const rate = figure('Rate', 'rate');
const [median, p99] = [figure('Median', 'median'), figure('p99', 'p99')];

/** The columns of figures in each list. */
export const FIGURES: Record<ListName, Column<Row>[]> = {
  operations: [rate, errorsColumn, median, p99, totalTime],
  histograms: [rate, median, p99, figure('Sum', 'total')],
  counters: [rate, figure('In window', 'total')],
  gauges: [figure('Value', 'value')],
};

export function listColumns(list: ListName): Column<Row>[] {
  const isNarrow = list === 'counters' || list === 'gauges';
  return [
    nameColumn(list === 'operations' ? 'Method or route' : 'Metric'),
    trendColumn(list === 'gauges' ? 'Trend' : 'Rate trend', isNarrow ? 'medium' : 'wide'),
    ...FIGURES[list],
  ];
}
