import { summarize } from '@statman/core';
import { isLevel, METRIC_TYPES, type Steps } from '@statman/core/internal/reading';
import { choice, pagingOf, type Paging } from '../api/parameters';
import { rowOf } from '../reading/listing';
import { isPerNode, isServed, listOf } from '../reading/conventions';
import { History } from '../reading/history';
import { readHung } from '../reading/hung';
import type { Reader, Scope } from '../reading/reader';
import { sourceOf } from '../reading/sources';
import { Tally } from '../reading/tally';
import { Refusal } from '../server/refusal';
import { spell } from '../shared/aliases';
import { BY_NODE, defaultSplitSort, SORT_NAMES, SPLIT_PARAMETERS } from '../shared/updates';
import type { Detail, Reading, Subject } from '../shared/updates';
import { readSegments } from './breakdown';
import { CHART_STEPS, chartOf, levelsChart, PERCENTILES, type Level } from './charts';
import { distributionOf } from './distribution';
import { readErrorsOf } from './errors';
import { slowestCalls } from './exemplars';
import { hasManyNodes } from './list';
import { readPoolOf } from './pools';
import { furtherLabels, readNodes, readSeries } from './splits';
import { readVariants, splitPage, type Matches } from './splits';
import { findVersion, readVersions } from './versions';
import type { View, ViewSettings } from './view';

const MAX_OTHERS = 20;

type Found = NonNullable<Detail['found']>;
type Charts = Pick<Found, 'figures' | 'values' | 'rates' | 'distribution' | 'slowest'>;
/** Of the series and of the nodes. Only the data tells a counter from an up-down counter. */
type Pagings = (isLevel: boolean) => [Paging, Paging];

export const metricView: View = {
  parameters: ['type', 'key', 'label', 'exact', 'variant', 'version', ...SPLIT_PARAMETERS],
  open(query, settings) {
    const type = choice(query, 'type', METRIC_TYPES);
    if (!type || !query.has('key')) {
      throw new Refusal(400, 'a metric needs the parameters type and key');
    }
    const variant = query.get('variant') ?? undefined;
    const version = query.get('version') ?? undefined;
    const isExact = choice(query, 'exact', ['true', 'false']) === 'true';
    const pagingsOf: Pagings = (isLevel) => {
      const sort = defaultSplitSort(isLevel);
      return [pagingOf(query, SORT_NAMES, sort), pagingOf(query, SORT_NAMES, sort, BY_NODE)];
    };
    pagingsOf(false); // Refuses bad ones at once.
    return (scope, { key, labels }) =>
      metricRead(
        scope,
        { type, key: key!, labels, isExact, variant, version },
        pagingsOf,
        settings,
      );
  },
};

/**
 * One metric, or those of its series that have the subject's labels. Where several services or
 * variants match, it shows the newest and lists the others. The wanted variant is as an address spells it.
 */
function metricRead(asked: Scope, wanted: Subject, pagingsOf: Pagings, settings: ViewSettings) {
  let shown: { id: string; history: History<Tally> } | undefined;
  return function* (whole: Reader): Steps<Detail> {
    const scope = { ...asked, version: wanted.version && findVersion(whole, wanted.version) };
    const variants = yield* readVariants(whole, scope, wanted);
    const subject = variants.findLast(({ variant }) => {
      return variant === undefined || (wanted.variant ?? spell(variant)) === spell(variant);
    });
    const reader = whole.within(subject?.service);
    const troubles = yield* readTroubles(reader, scope, wanted, settings);
    if (!subject) return { view: 'metric', ...troubles };
    const id = JSON.stringify([subject, scope.version]);
    if (shown?.id !== id)
      shown = { id, history: new History(scope, CHART_STEPS, () => new Tally()) };
    const { history } = shown;
    const matches = yield* readSeries(reader, scope, subject);
    if (!matches) return { view: 'metric', ...troubles };
    const { sample, traffic, series, levels } = matches;
    // Gauges with different labels have no sum that could stand for a node.
    const hasNodeFigure = levels.every((level) => level.series === levels[0]!.series);
    const [bySeries, byNode] = pagingsOf(isLevel(sample));
    const found: Found = {
      row: rowOf(sample, subject, traffic.tally),
      list: listOf(sample),
      description: sample.description ?? '',
      ...(isLevel(sample)
        ? yield* levelCharts(reader, scope, subject, levels)
        : yield* flowCharts(reader, history, matches, settings)),
      others: variants.filter((other) => other !== subject).slice(0, MAX_OTHERS),
      series: series.length > 0 ? yield* splitPage(series, bySeries) : undefined,
      nodes: hasNodeFigure ? yield* readNodes(reader, scope, subject, matches, byNode) : undefined,
      versions: hasNodeFigure ? yield* readVersions(reader, scope, subject, matches) : undefined,
      segments: isServed(sample) ? yield* readSegments(reader, scope, subject) : [],
    };
    return { view: 'metric', ...troubles, found };
  };
}

/** A method or a route can have these before any of its calls has ended. */
function* readTroubles(
  reader: Reader,
  scope: Scope,
  subject: Subject,
  settings: ViewSettings,
): Steps<Pick<Detail, 'source' | 'hung' | 'errors' | 'pool'>> {
  const source = sourceOf(subject);
  if (source === undefined) return { errors: [] };
  const hung = (yield* readHung(reader, scope)).find((one) => one.source === source);
  const errors = yield* readErrorsOf(reader, scope, source, settings);
  return { source, hung, errors, pool: yield* readPoolOf(reader, scope, subject) };
}

function named(figures: Record<string, Reading | undefined>): Found['figures'] {
  return Object.entries(figures).map(([name, value]) => ({ name, value: value ?? null }));
}

function* levelCharts(
  reader: Reader,
  scope: Scope,
  subject: Subject,
  levels: readonly Level[],
): Steps<Charts> {
  const rows = levels.map(({ row }) => row);
  const isNodeNamed = hasManyNodes(reader, scope) && subject.type === 'gauge';
  const values = yield* levelsChart(reader, scope, levels, (row) => {
    const isOneNode = isNodeNamed && isPerNode(row);
    const parts = [furtherLabels(row, subject), isOneNode ? row.nodes[0] : ''];
    return parts.filter(Boolean).join(' · ') || 'value';
  });
  const now = rows.map((row) => row.value as number);
  const isOne = rows.length === 1;
  const spread = isOne
    ? [...now, ...values.lines[0]!.points.filter((point) => point !== null)]
    : now;
  const [lowest, highest] = [Math.min, Math.max].map((pick) => spread.reduce((a, b) => pick(a, b)));
  const when = scope.to === undefined ? 'now' : 'at the end';
  const figures = isOne
    ? { [scope.to === undefined ? 'Now' : 'At the end']: now[0], Lowest: lowest, Highest: highest }
    : { [`Lowest ${when}`]: lowest, [`Highest ${when}`]: highest, Series: rows.length };
  return { values, figures: named(figures) };
}

function* flowCharts(
  reader: Reader,
  history: History<Tally>,
  { sample, traffic }: Matches,
  { traceUrl }: ViewSettings,
): Steps<Charts> {
  const { tally } = traffic;
  const steps = yield* history.read(reader, traffic.selections, traffic.addTo);
  const hasErrors = tally.failures !== null;
  const rates = chartOf(steps, tally, {
    [hasErrors ? 'all' : 'rate']: ({ rate }) => rate,
    ...(hasErrors && { failed: ({ rate, errors }) => rate * (errors ?? 0) }),
  });
  if (sample.type !== 'histogram') {
    return { rates, figures: named({ Rate: tally.rate, 'In window': tally.count }) };
  }
  const summary = summarize(tally.table);
  const figures = named({
    Rate: tally.rate,
    ...(hasErrors && { Errors: tally.errors }),
    Median: summary?.median,
    p95: summary?.p95,
    p99: summary?.p99,
    'p99.9': summary?.p999,
    Max: summary?.max,
    Mean: summary?.mean,
    Count: tally.count,
    ...(!hasErrors && { Sum: tally.table.sum }),
  });
  const values = chartOf(steps, tally, PERCENTILES);
  yield;
  const tables = steps.map(({ sum }) => sum?.table);
  const distribution = summary && distributionOf(tally.table, tables);
  return { figures, values, rates, distribution, slowest: slowestCalls(tally.table, traceUrl) };
}
