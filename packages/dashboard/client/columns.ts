import type { Figures, ListName, Row } from '../src/shared/updates';
import { formatFigure, formatHung, formatPercent, formatValue } from '../src/shared/units';
import { linkToSubject } from './address';
import { sparkline } from './charts/sparkline';
import { setText } from './dom';
import { numberColumn, renderBar, renderLink, renderSuffix, type Column } from './grid';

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

export const errorsColumn: Column<Row> = {
  title: 'Errors',
  classes: 'number',
  sort: 'errors',
  render(cell, row) {
    setText(cell, formatPercent(row.errors));
    cell.dataset.tone = row.errors ? 'bad' : 'quiet';
  },
};

const totalTime: Column<Row> = {
  title: 'Total time',
  classes: 'number with-bar',
  sort: 'total',
  render(cell, { total, unit }, rows) {
    const most = Math.max(...rows.map((row) => row.total ?? 0));
    renderBar(cell, formatValue(total, unit), (total ?? 0) / most);
  },
};

function figure(title: string, name: keyof Figures) {
  return numberColumn<Row>(title, (row) => formatFigure(row, name), { sort: name });
}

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
