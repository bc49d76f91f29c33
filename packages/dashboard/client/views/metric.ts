import { NO_SERVICE, spellLabel } from '../../src/shared/aliases';
import { BY_NODE, defaultSplitSort, SPLIT_PARAMETERS } from '../../src/shared/updates';
import type { Detail, Subject } from '../../src/shared/updates';
import { OUTGOING } from '../../src/shared/outgoing';
import { formatPercent, formatRate, formatValue } from '../../src/shared/units';
import type { Changes } from '../../src/shared/addresses';
import { address, linkToSubject, linkWith } from '../address';
import { DistributionChart, PERCENTILE_COLORS } from '../charts/distribution';
import { Heatmap } from '../charts/heatmap';
import { TimeChart, type TimeChartOptions } from '../charts/time-chart';
import { FIGURES, nameColumn, rowId } from '../columns';
import { card, emptyCard, h, icon, refresh, setChildren, wrappable } from '../dom';
import { tableCard, topOf } from '../grid';
import { backLink } from '../places';
import { breakdownCard } from './breakdown';
import { poolPart } from './dependencies';
import { ownErrors, sourceName } from './errors';
import { slowestCard } from './exemplars';
import { hungNotice } from './hung';
import { PagedTable } from './paged';
import { LIST_TITLES, type View } from './view';

type Found = NonNullable<Detail['found']>;

const UNPAGED = Object.fromEntries(SPLIT_PARAMETERS.map((name) => [name, undefined]));

export function metricView(): View<Detail> {
  const element = h('div', { class: 'stack' });
  const [hung, pool, errors] = [hungNotice(), poolPart(), ownErrors()];
  let show: ((found: Found) => void) | undefined;
  let layout = '';

  return {
    element,
    update(content) {
      const { found } = content;
      const wanted = JSON.stringify([
        linkWith(UNPAGED),
        found?.list,
        found?.row.unit,
        found?.row.subject,
        found?.others,
        !found && content.hung !== undefined,
      ]);
      if (wanted !== layout) {
        layout = wanted;
        show = found && build(element, found, [hung.element, pool.element], errors.element);
        const nothing = nothingFound(content);
        if (!found) setChildren(element, hung.element, pool.element, nothing, errors.element);
      }
      hung.update(content.hung);
      pool.update(content.pool);
      const isPart = isNarrowed() || found?.row.subject.isExact;
      errors.update(content.errors, isPart ? 'Of all its calls, whatever their labels' : '');
      if (found) show?.(found);
    },
  };
}

function nothingFound({ hung, source }: Detail): HTMLElement {
  if (hung)
    return emptyCard(`No call of “${sourceName({ source: source! })}” has ended in this window`);
  const hint = 'No series has these labels now. It will appear here once one does.';
  return emptyCard(`Nothing recorded for “${address().get('key') ?? ''}”`, hint);
}

/** Whether the view has labels beyond the two that name a route. */
function isNarrowed(): boolean {
  return address()
    .getAll('label')
    .some((label) => !/^http\.(route|request\.method)=/.test(label));
}

/** Lays out the cards, and gives the function that fills them. Those with nothing to show hide. */
function build(element: HTMLElement, found: Found, above: Element[], errors: Element) {
  const { unit, subject } = found.row;
  const isHistogram = subject.type === 'histogram';
  const format = (value: number | null) => formatValue(value, unit);
  const figures = h('dl', { class: 'card figures' });
  const values = timeCard(
    isHistogram
      ? { label: 'Percentiles', format, colors: PERCENTILE_COLORS }
      : { label: 'Value', format },
  );
  const rates = timeCard({
    label: 'Rate',
    format: (rate) => formatRate(rate, isHistogram ? '' : unit),
    colors: ['blue', 'red'],
  });
  const heatmap = chartCard('Heatmap', new Heatmap(format));
  const distribution = chartCard('Distribution', new DistributionChart(format));
  const slowest = slowestCard(unit);
  const segments = breakdownCard();
  const series = splitCard('By label', 'Series', found);
  const nodes = splitCard('By node', 'Node', found, BY_NODE);
  const columns = [nameColumn('Version'), ...FIGURES[found.list]];
  const versions = tableCard({ label: 'By version', columns, idOf: rowId });
  const charts = [values, rates, heatmap, distribution].map((chart) => chart.element);
  setChildren(
    element,
    heading(found),
    ...above,
    figures,
    segments.element,
    errors,
    h('div', { class: 'panels pairs' }, ...charts),
    ...[slowest, series, versions, nodes].map((table) => table.element),
  );

  return (now: Found): void => {
    const bins = now.distribution && { ...now.distribution, ...now.values! };
    refresh(figures, ...figureEntries(now));
    values.update(now.values);
    rates.update(now.rates);
    heatmap.update(bins);
    distribution.update(bins);
    slowest.update(now.slowest ?? []);
    segments.update(now.segments, 'Per request; calls can overlap');
    series.update(now.series);
    versions.update(now.versions?.rows ?? [], now.versions ? topOf(now.versions) : '');
    nodes.update(now.nodes);
  };
}

function originOf({ service, variant }: Subject): string {
  return [service === '' ? NO_SERVICE : service, variant].filter(Boolean).join(' ');
}

function heading({ row, list, description, others }: Found): HTMLElement {
  const { key, type } = row.subject;
  const labels = Object.entries(row.subject.labels);
  const chip = (text: string, changes: Changes) => {
    const href = linkWith({ ...UNPAGED, ...changes });
    const title = `Remove the filter ${text}`;
    return h('a', { class: 'chip', href, title }, h('span', {}, text), icon('close'));
  };
  const chips = labels.map((pair) => {
    const label = labels.filter((other) => other !== pair).map(spellLabel);
    return chip(pair.join('='), { label, exact: undefined });
  });
  if (row.subject.isExact) chips.push(chip('no other labels', { exact: undefined }));
  const version = address().get('version');
  if (version) chips.push(chip(`Version ${version}`, { version: undefined }));
  return h(
    'div',
    { class: 'heading' },
    backLink(list, LIST_TITLES[list]),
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

function figureEntries({ figures, row: { unit, subject } }: Found): HTMLElement[] {
  const format = (name: string, value: number | null): string => {
    if (name === 'Rate') return formatRate(value, subject.type === 'counter' ? unit : '');
    if (name === 'Errors') return formatPercent(value);
    return formatValue(value, name === 'Count' || name === 'Series' ? '' : unit);
  };
  return figures.map(({ name, value }) =>
    h('div', {}, h('dt', {}, name), h('dd', {}, format(name, value))),
  );
}

function chartCard<Data>(title: string, chart: View<Data>): View<Data | undefined> {
  const element = card(title, chart.element);
  return {
    element,
    update(data) {
      element.hidden = data === undefined;
      if (data !== undefined) chart.update(data);
    },
  };
}

function timeCard(options: TimeChartOptions) {
  return chartCard(options.label, new TimeChart(options));
}

function splitCard(label: string, first: string, { list }: Found, prefix?: string) {
  const columns = [nameColumn(first), ...FIGURES[list]];
  const options = { label, columns, idOf: rowId, prefix, isTitled: true };
  const table = new PagedTable(defaultSplitSort(list === 'gauges'), options);
  table.empty.append(h('h2', {}, `No ${first.toLowerCase()} matches`));
  return {
    element: table.element,
    update(page: Found['nodes']) {
      table.element.hidden = !page;
      if (page) table.update(page, page.merged);
    },
  };
}
