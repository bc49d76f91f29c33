import type { Aggregator, AggregatorOptions } from '@statman/aggregator';
import { pacedTotals } from '@statman/aggregator/internal';
import { snapshot, type Metric, type Report, type Reporter } from '@statman/core';
import { randomId, waitAtMost, wallTime, warnOnce } from '@statman/core/internal';
import { isLevel } from '@statman/core/internal/reading';
import { ReportLine, type Positions, type Target } from './line';
import { isSameExport, type Exporter, type Plan } from './options';
import { hasReported, recapOf, reporterFrom, reportNow, retire } from './reporters';
import type { Checkpoint, ReporterNames } from './reporters';

/** In ms. Longer than our own parts take: the dashboard's thread flushes and then stops its senders. */
const STOP_TIMEOUT = 10_000;

/** Without windows, an aggregator still has the totals that a cluster's scrapes need. */
export function aggregatorOptionsOf(
  plan: ReporterNames & Pick<Plan, 'aggregator'>,
): AggregatorOptions {
  const { node, service, interval, aggregator } = plan;
  return { node, service, interval, ...(aggregator === false ? { maxWindow: 1 } : aggregator) };
}

/** A reporter and all that it feeds, on one thread. Nothing is reported before `begin`. */
export class Pipeline {
  reporter!: Reporter;
  lines: readonly ReportLine[] = [];
  exporters: readonly Exporter[] = [];
  /** Other processes report to the aggregator, so it is no longer this process's table over again. */
  isShared = false;
  private names!: ReporterNames;
  /** The reporter that feeds the aggregator, if one does. */
  private aggregated: Reporter | undefined;
  /** Gives what the aggregator is owed, while it is not fed. */
  private recap: (() => Report | undefined) | undefined;
  private readonly unsubscribes = new Map<Exporter, () => void>();
  /** The stops of receivers that are no longer wanted, which may still be delivering. */
  private readonly leaving: Promise<unknown>[] = [];

  constructor(
    readonly aggregator: Aggregator,
    readonly positions: Positions,
  ) {}

  private get reporters(): Reporter[] {
    return [this.reporter, ...this.lines.flatMap(({ ownReporter }) => ownReporter ?? [])];
  }

  begin(from: Reporter | Checkpoint | undefined, names: ReporterNames): void {
    this.reporter = reporterFrom(from, names);
    this.names = names;
    this.recap = undefined;
  }

  /**
   * Ends the reporter's run, and lets `reconnect` begin the next. That gets all that has been
   * reported so far, if anything has, for the receivers that are new.
   */
  changeRun(reconnect: (backlog: Report | undefined) => void): void {
    const { reporter, aggregator } = this;
    const isLate = hasReported(reporter);
    if (isLate && this.recap) this.aggregate();
    // Or the levels in the backlog could have gone stale.
    if (isLate) reportNow(reporter);
    const run = retire(reporter);
    this.detachExporters();
    for (const line of this.lines) line.endRun();
    reconnect(isLate ? this.backlog() : undefined);
    aggregator.leave(reporter.node, run);
    if (isLate) this.reporters.forEach(reportNow);
  }

  /** All that the aggregator has had, as one report. */
  backlog(): Report {
    const totals = this.aggregator.totals();
    const isGauge = ({ type }: Metric) => type === 'gauge';
    // The gauges of one process need no label for the node.
    const metrics = this.isShared
      ? totals
      : [...totals.filter((one) => !isGauge(one)), ...snapshot().filter(isGauge)];
    const { node, interval } = this.reporter;
    const end = wallTime();
    const span = { start: end - Math.round(1000 * process.uptime()), end, interval };
    const levels = metrics.filter(isLevel) as Report['levels'];
    return { node, run: randomId(), sequence: 1, ...span, metrics, levels, removed: [] };
  }

  /** Until a reporter has a subscriber it reads nothing. */
  aggregate(): Aggregator {
    const { reporter, aggregator, recap } = this;
    this.recap = undefined;
    const owed = recap?.();
    if (owed) void attempt(() => aggregator.receive(owed));
    reporter.subscribe(aggregator);
    this.aggregated = reporter;
    return aggregator;
  }

  /** For totals that may never be needed: the aggregator costs nothing until `aggregate` catches it up. */
  aggregateLater(): void {
    if (this.aggregated === this.reporter) return;
    this.recap ??= recapOf(this.reporter);
    if (!this.recap) this.aggregate();
  }

  /** What a scrape gets; `null` for the table, which is fresher and cheaper, and needs no label for the node. */
  totals(): Promise<Iterable<Metric>> | null {
    return this.isShared ? pacedTotals(this.aggregate()) : null;
  }

  /**
   * Call before the first report of another process can arrive. The aggregator takes a report in one
   * go, so each reaches the exporters once: directly before this moment, and through it afterwards.
   */
  share(): void {
    this.aggregate();
    if (this.isShared) return;
    // Or totals would fall back to the last report.
    reportNow(this.reporter);
    this.detachExporters();
    this.isShared = true;
    this.export(this.exporters);
  }

  /** Feeds these exporters, and stops any other. */
  export(exporters: readonly Exporter[], backlog?: Report): void {
    const { exporters: earlier, unsubscribes } = this;
    this.exporters = exporters;
    for (const exporter of earlier.filter((one) => !exporters.includes(one))) {
      // It gets what it has yet to get, as the one that replaces it will not.
      if (this.isShared) this.drainAggregator();
      unsubscribes.get(exporter)?.();
      unsubscribes.delete(exporter);
      this.dismiss(exporter);
    }
    for (const exporter of exporters) {
      if (unsubscribes.has(exporter)) continue;
      if (backlog && !earlier.some((one) => isSameExport(one, exporter))) {
        const report = { ...backlog, node: this.reporter.node, service: this.names.service };
        // One that fails is warned of at its next report.
        void attempt(() => exporter.receive(report));
      }
      const source = this.isShared ? this.aggregator : this.reporter;
      unsubscribes.set(exporter, source.subscribe(exporter));
    }
  }

  /** Finds or makes the line to a target, which gets nothing before `send`. Throws on a bad option. */
  lineTo(target: Target): ReportLine {
    const line =
      this.lines.find((one) => one.leadsTo(target)) ?? new ReportLine(target, this.positions);
    this.lines = [...new Set([...this.lines, line])];
    return line;
  }

  keepOnly(lines: readonly ReportLine[]): void {
    for (const line of this.lines) if (!lines.includes(line)) this.dismiss(line.sender);
    this.lines = lines;
  }

  send(): void {
    for (const line of this.lines) line.connect(this.reporter, this.names);
  }

  async flush(): Promise<void> {
    await Promise.all(this.reporters.map((reporter) => reporter.flush()));
  }

  /** `sources` feed the table or the aggregator, and so end before the last report. */
  async stop(sources: readonly (() => unknown)[]): Promise<void> {
    await settle(sources.map(attempt));
    await Promise.all(this.reporters.map((reporter) => reporter.stop()));
    // This node does not `leave` first: that would take its final gauges out of the last export.
    await this.aggregator.stop();
    for (const line of this.lines) line.endRun();
    this.keepOnly([]);
    for (const exporter of this.exporters) this.dismiss(exporter);
    await settle(this.leaving);
  }

  private detachExporters(): void {
    if (this.isShared) this.drainAggregator();
    for (const unsubscribe of this.unsubscribes.values()) unsubscribe();
    this.unsubscribes.clear();
  }

  /** A new subscriber makes it give the others what it has for them. */
  private drainAggregator(): void {
    this.aggregator.subscribe(() => undefined)();
  }

  private dismiss(receiver: Exporter): void {
    this.leaving.push(attempt(() => receiver.stop?.()));
  }
}

function attempt(call: () => unknown): Promise<unknown> {
  return new Promise((resolve) => resolve(call())).catch(() => undefined);
}

async function settle(stops: readonly Promise<unknown>[]): Promise<void> {
  if (await waitAtMost(STOP_TIMEOUT, stops)) return;
  warnOnce('STATMAN_TIMEOUT', 'stop', () => {
    return `an exporter or server took over ${STOP_TIMEOUT} ms to stop`;
  });
}
