import { NO_SERVICE, spellLabel } from '../../src/shared/aliases';
import type { Detail, ListName, Page, Row, Segment, Subject } from '../../src/shared/updates';
import { OUTGOING, subjectOfSegment } from '../../src/shared/outgoing';
import { formatPercent, formatRate, formatValue } from '../../src/shared/units';
import { address, linkTo, linkToSubject, linkWith } from '../address';
import { DistributionChart, PERCENTILE_COLORS } from '../charts/distribution';
import { Heatmap } from '../charts/heatmap';
import { TimeChart } from '../charts/time-chart';
import { FIGURES, nameColumn, rowId } from '../columns';
import { card, h, icon, refresh, setChildren, setText, wrappable } from '../dom';
import { TAB_TITLES } from '../header';
import { numberColumn, renderBar, renderLink, Grid } from '../grid';
import { slowestPart } from './exemplars';
import type { View } from './view';

type Found = NonNullable<Detail['found']>;

/** One card of the page, which hides itself while it has nothing to show. */
interface Part {
  readonly element: HTMLElement;
  update(found: Found): void;
}

export function metricView(): View<Detail> {
  const element = h('div', { class: 'stack' });
  let parts: Part[] = [];
  let layout = '';

  return {
    element,
    update({ found }) {
      const wanted = JSON.stringify([
        location.hash,
        found?.list,
        found?.row.unit,
        found?.row.subject,
        found?.others,
      ]);
      if (wanted !== layout) {
        layout = wanted;
        parts = found ? build(element, found) : [];
        if (!found) setChildren(element, notFound());
      }
      if (found) for (const part of parts) part.update(found);
    },
  };
}

function notFound(): HTMLElement {
  const title = h('h2', {}, `Nothing recorded for “${address().get('key') ?? ''}”`);
  const hint = h('p', {}, 'No series has these labels now. It will appear here once one does.');
  return h('section', { class: 'card no-rows' }, title, hint);
}

function build(element: HTMLElement, found: Found): Part[] {
  const { list } = found;
  const figures = figuresPart(found.row);
  const charts = chartParts(found.row);
  const tables = [
    slowestPart(found.row.unit),
    segmentsPart(found.row.subject),
    rowsPart('By label', 'Series', list, (now) => now.series),
    rowsPart('By node', 'Node', list, (now) => now.nodes),
  ];
  const grid = h('div', { class: 'panels pairs' }, ...charts.map((part) => part.element));
  setChildren(
    element,
    heading(found),
    figures.element,
    grid,
    ...tables.map((part) => part.element),
  );
  return [figures, ...charts, ...tables];
}

function originOf({ service, variant }: Subject): string {
  return [service === '' ? NO_SERVICE : service, variant].filter(Boolean).join(' ');
}

function heading({ row, list, description, others }: Found): HTMLElement {
  const { key, type } = row.subject;
  const labels = Object.entries(row.subject.labels);
  const chips = labels.map((pair) => {
    const label = pair.join('=');
    const href = linkWith({ label: labels.filter((other) => other !== pair).map(spellLabel) });
    return h(
      'a',
      { class: 'chip', href, title: `Remove the filter ${label}` },
      h('span', {}, label),
      icon('close'),
    );
  });
  return h(
    'div',
    { class: 'heading' },
    h('a', { class: 'more', href: linkTo(list) }, `‹ ${TAB_TITLES[list]}`),
    h(
      'h1',
      {},
      row.badge !== undefined && h('span', { class: 'badge' }, row.badge),
      ...wrappable(row.name),
    ),
    h(
      'p',
      {},
      row.name !== key && h('code', {}, key),
      h('span', {}, description || (key === OUTGOING ? 'outgoing requests' : type)),
      ...chips,
    ),
    others.length > 0 &&
      h(
        'p',
        {},
        h('span', {}, `Showing only: ${originOf(row.subject)}. See also:`),
        ...others.map((other) =>
          h('a', { class: 'more', href: linkToSubject(other) }, originOf(other)),
        ),
      ),
  );
}

function figuresPart({ unit, subject }: Row): Part {
  const element = h('dl', { class: 'card figures' });
  const format = (name: string, value: number | null): string => {
    if (name === 'Rate') return formatRate(value, subject.type === 'counter' ? unit : '');
    if (name === 'Errors') return formatPercent(value);
    return formatValue(value, name === 'Count' || name === 'Series' ? '' : unit);
  };
  return {
    element,
    update({ figures }) {
      const entries = figures.map(({ name, value }) =>
        h('div', {}, h('dt', {}, name), h('dd', {}, format(name, value))),
      );
      refresh(element, ...entries);
    },
  };
}

function chartParts({ unit, subject }: Row): Part[] {
  const isHistogram = subject.type === 'histogram';
  const format = (value: number | null) => formatValue(value, unit);
  const label = isHistogram ? 'Percentiles' : 'Value';
  const values = new TimeChart({
    label,
    format,
    colors: isHistogram ? PERCENTILE_COLORS : undefined,
  });
  const rates = new TimeChart({
    label: 'Rate',
    format: (rate) => formatRate(rate, isHistogram ? '' : unit),
    colors: ['blue', 'red'],
  });
  const distribution = new DistributionChart(format);
  const heatmap = new Heatmap(format);

  function part<Data>(
    title: string,
    chart: { element: HTMLElement },
    dataOf: (found: Found) => Data | undefined,
    draw: (data: Data, found: Found) => void,
  ): Part {
    const element = card(title, chart.element);
    return {
      element,
      update(found) {
        const data = dataOf(found);
        element.hidden = data === undefined;
        if (data !== undefined) draw(data, found);
      },
    };
  }

  return [
    part(
      label,
      values,
      (found) => found.values,
      (chart) => values.update(chart),
    ),
    part(
      'Rate',
      rates,
      (found) => found.rates,
      (chart) => rates.update(chart),
    ),
    part(
      'Heatmap',
      heatmap,
      (found) => found.distribution,
      (bins, found) => heatmap.update({ ...bins, ...found.values! }),
    ),
    part(
      'Distribution',
      distribution,
      (found) => found.distribution,
      (bins, found) => distribution.update({ ...bins, ...found.values! }),
    ),
  ];
}

function rowsPart(
  title: string,
  first: string,
  list: ListName,
  pageOf: (found: Found) => Page<Row>,
): Part {
  const table = new Grid({
    label: title,
    columns: [nameColumn(first), ...FIGURES[list]],
    idOf: rowId,
  });
  const range = h('span', { class: 'range' });
  const element = card(title, table.element, range);
  return {
    element,
    update(found) {
      const { rows, count } = pageOf(found);
      element.hidden = count === 0;
      setText(
        range,
        rows.length < count ? `Top ${rows.length} of ${count.toLocaleString('en')}` : '',
      );
      table.update(rows);
    },
  };
}

function segmentsPart({ service }: Subject): Part {
  const label = 'Time breakdown';
  const table = new Grid<Segment>({
    label,
    idOf: ({ key }) => key,
    columns: [
      {
        title: 'Method or server',
        classes: 'name',
        render: (cell, { key, name }) =>
          renderLink(cell, linkToSubject({ ...subjectOfSegment(key), service }), { text: name }),
      },
      numberColumn('Per request', ({ perRequest }) => formatValue(perRequest, 's'), {
        classes: 'roomy',
      }),
      {
        title: 'Share of time',
        classes: 'number with-bar long',
        render: (cell, { share }) => renderBar(cell, formatPercent(share), share),
      },
    ],
  });
  const element = card(label, table.element, h('span', { class: 'range' }, 'Nested calls overlap'));
  return {
    element,
    update({ segments }) {
      element.hidden = segments.length === 0;
      table.update(segments);
    },
  };
}
