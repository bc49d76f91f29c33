import type { MergedRow } from '@statman/aggregator';
import type { Steps } from '@statman/core/internal/reading';
import { timeCovered } from '../api/parameters';
import { hasReports, readFindings } from '../findings/findings';
import { GC_PAUSES, HEAP_USED, isPerNode, LOOP_DELAY } from '../reading/conventions';
import { HEAP_AFTER_GC, RESIDENT_MEMORY, UTILIZATION } from '../reading/conventions';
import { History } from '../reading/history';
import { readHung } from '../reading/hung';
import { isProfiled, readStalls } from '../reading/profiles';
import type { Reader, Scope } from '../reading/reader';
import { Tally } from '../reading/tally';
import type { Chart, Overview, Panel, Reading } from '../shared/updates';
import { CHART_STEPS, chartOf, levelsChart, PERCENTILES, type Level } from './charts';
import { hasManyNodes, listRead, pageOf, readListing } from './list';
import type { View, ViewSettings } from './view';

const BUSIEST_ROWS = 8;
const MOST_FINDINGS = 10;
const RUNTIME_KEYS = [LOOP_DELAY, GC_PAUSES, RESIDENT_MEMORY, HEAP_USED, HEAP_AFTER_GC];

/** The runtime's metrics over some time, each added up over its labels and nodes. */
class RuntimeSum {
  private readonly tallies = new Map<string, Tally>();
  private readonly nodes = new Set<string>();

  add(row: MergedRow): void {
    this.tallies.set(row.key, (this.tallies.get(row.key) ?? new Tally()).add(row));
    for (const node of row.nodes) this.nodes.add(node);
  }

  level(key: string): Reading {
    return this.tallies.get(key)?.level ?? null;
  }

  delay(q: number): Reading {
    return this.tallies.get(LOOP_DELAY)?.quantile(q) ?? null;
  }

  /** The fraction of its time that the mean node spent in the collector's pauses. */
  paused(): Reading {
    const { rate = 0, count = 0, table } = this.tallies.get(GC_PAUSES) ?? {};
    return table && count > 0 ? (rate * table.sum) / count / this.nodes.size : 0;
  }
}

function panel(chart: Chart, headlineLine = 0): Panel {
  return { ...chart, headline: chart.lines[headlineLine]?.value ?? null };
}

/** For a figure per node: over a whole window, nodes that came and went would dilute it. */
function withMean({ times, lines }: Chart): Panel {
  const means = lines.map((line) => {
    const points = line.points.filter((point) => point !== null);
    const sum = points.reduce((a, b) => a + b, 0);
    return points.length > 0 ? { ...line, value: sum / points.length } : line;
  });
  return panel({ times, lines: means });
}

export const overviewView: View = {
  open: (_query, settings) => (scope) => overviewRead(scope, settings),
  routes: { '/api/findings': findingsJson, '/api/running': runningJson },
};

function* findingsJson(reader: Reader, scope: Scope, settings: ViewSettings) {
  const head = { ...timeCovered(reader, scope), hasReports: hasReports(reader, scope) };
  yield JSON.stringify({ ...head, findings: yield* readFindings(reader, scope, settings) });
}

function* runningJson(reader: Reader, scope: Scope) {
  const hasManyServices = reader.services().length > 1;
  const running = (yield* readHung(reader, scope)).map(({ service, ...hung }) => {
    return hasManyServices ? { ...hung, service } : hung;
  });
  yield JSON.stringify({ ...timeCovered(reader, scope), running });
}

function overviewRead(scope: Scope, settings: ViewSettings): (reader: Reader) => Steps<Overview> {
  const histories = {
    requests: new History(scope, CHART_STEPS, () => new Tally('s')),
    calls: new History(scope, CHART_STEPS, () => new Tally()),
  };
  const paging = { search: '', sort: 'total', order: 'desc', offset: 0 } as const;
  const readBusiest = listRead('operations', scope, paging, BUSIEST_ROWS);
  const readRuntime = runtimePanels(scope);

  return function* (reader) {
    const { isHttp, traffic, items } = yield* readListing(reader, scope);
    const kind = isHttp ? 'requests' : 'calls';
    const steps = yield* histories[kind].read(reader, traffic.selections, traffic.addTo);
    const whole = traffic.isEmpty ? undefined : traffic.tally;
    const hung = items.filter(({ row }) => row.hung).map(({ row }) => row);
    hung.sort((a, b) => b.hung!.oldest - a.hung!.oldest);
    const findings = yield* readFindings(reader, scope, settings);
    return {
      view: 'overview',
      findings: pageOf(findings, 0, MOST_FINDINGS),
      hasReports: hasReports(reader, scope),
      traffic: kind,
      throughput: panel(chartOf(steps, whole, { [kind]: ({ rate }) => rate })),
      errors: panel(chartOf(steps, whole, { failed: ({ errors }) => errors })),
      latency: panel(chartOf(steps, whole, PERCENTILES), 2),
      utilization: yield* utilizationPanel(reader, scope),
      ...(yield* readRuntime(reader)),
      stalls: isProfiled(reader, scope) ? (yield* readStalls(reader, scope)).length : null,
      busiest: (yield* readBusiest(reader)).rows,
      hung: pageOf(hung, 0, BUSIEST_ROWS),
    };
  };
}

function* utilizationPanel(reader: Reader, scope: Scope): Steps<Panel> {
  const gauges: Level[] = [];
  const filter = { key: UTILIZATION, type: 'gauge' } as const;
  yield* reader.merged(scope, filter, (row, series) => gauges.push({ row, series }));
  const isNodeNamed = hasManyNodes(reader, scope);
  const hasManyServices = reader.services().length > 1;
  const chart = yield* levelsChart(reader, scope, gauges, (row) => {
    const { thread = 'main' } = row.labels;
    const isOneNode = isNodeNamed && isPerNode(row);
    const parts = isOneNode ? [row.nodes[0], thread !== 'main' && thread] : [thread];
    return [hasManyServices && row.service, ...parts].filter(Boolean).join(' ');
  });
  const levels = chart.lines.map(({ value }) => value ?? 0);
  return { ...chart, headline: levels.length > 0 ? Math.max(...levels) : null };
}

function runtimePanels(scope: Scope) {
  const history = new History(scope, CHART_STEPS, () => new RuntimeSum());

  return function* (reader: Reader): Steps<Pick<Overview, 'delay' | 'memory' | 'gc'>> {
    let whole: RuntimeSum | undefined;
    const series = yield* reader.select({ where: ({ key }) => RUNTIME_KEYS.includes(key) });
    yield* reader.rows(scope, series, (row) => (whole ??= new RuntimeSum()).add(row));
    const steps = yield* history.read(reader, [{ series }], (sum, row) => sum.add(row));
    const panelOf = (figures: Record<string, (sum: RuntimeSum) => Reading>): Panel =>
      panel(chartOf(steps, whole, figures));
    return {
      delay: panelOf({ p99: (sum) => sum.delay(0.99), max: (sum) => sum.delay(1) }),
      memory: panelOf({
        resident: (sum) => sum.level(RESIDENT_MEMORY),
        heap: (sum) => sum.level(HEAP_USED),
        // There is none before the first full collection.
        ...(whole?.level(HEAP_AFTER_GC) && { 'after GC': (sum) => sum.level(HEAP_AFTER_GC) }),
      }),
      gc: withMean(panelOf({ paused: (sum) => sum.paused() })),
    };
  };
}
