import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Aggregator } from '@statman/aggregator';
import {
  collectLastReports,
  keepLastLevels,
  queryOf,
  savedText,
} from '@statman/aggregator/internal';
import { every, now, quoteError } from '@statman/core/internal';
import { runAtOnce } from '@statman/core/internal/reading';
import { readFindings } from '../findings/findings';
import { Reader } from '../reading/reader';
import { writeSaved } from '../saved/files';
import { wholeScope } from '../saved/ranges';
import { formatFigure, formatValue } from '../shared/units';
import { findingLines } from '../terminal/findings';
import { nameOf } from '../terminal/grid';
import { columns, terminalText } from '../terminal/text';
import { readListing } from '../views/list';

/** In ms: how long processes that outlive the program, as a cluster's workers do, are waited for. */
const GRACE = 2000;
const POLL_INTERVAL = 20;
const STUCK_AFTER = 3500;
const MOST_LINES = 5;

/** The folder in which processes leave the reports that they could not send before they ended. */
export class LastReports {
  readonly folder: string | undefined;
  private readonly stopLooking = every(1000, () => this.collect());

  constructor(private readonly aggregator: Aggregator) {
    try {
      this.folder = mkdtempSync(join(tmpdir(), 'statman-'));
    } catch {
      console.error(
        "statman: a program's last second may be lost; set TMPDIR to a writable folder",
      );
    }
  }

  /** Call when the program has ended. */
  async finish(): Promise<void> {
    const deadline = now() + GRACE;
    while (this.collect() && now() < deadline) await sleep(POLL_INTERVAL);
    keepLastLevels(this.aggregator);
  }

  close(): void {
    this.stopLooking();
    // A process that has outlived the program may be writing there.
    if (this.folder) rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 });
  }

  private collect(): boolean {
    return this.folder !== undefined && collectLastReports(this.aggregator, this.folder);
  }
}

/** To save its last values a process handles these signals, which it cannot while it is stuck. */
export function explainHeldSignals(aggregator: Aggregator): () => void {
  function explain(): void {
    if (!aggregator.nodes().some(({ stale, left }) => stale && !left)) return;
    console.error(
      'statman: a process seems stuck; SIGQUIT (Ctrl-\\) ends it, and the run is saved',
    );
  }
  const listener = (): void => void setTimeout(explain, STUCK_AFTER).unref();
  process.on('SIGINT', listener).on('SIGTERM', listener);
  return () => void process.off('SIGINT', listener).off('SIGTERM', listener);
}

/** Gives whether it did. */
export async function saveRun(aggregator: Aggregator, file: string): Promise<boolean> {
  const [reader, scope] = [new Reader(aggregator), wholeScope(aggregator)];
  const query = queryOf(aggregator);
  const isCut = query.range(0, Infinity).from + query.wallOffset > performance.timeOrigin;
  try {
    await writeSaved(file, savedText(aggregator, reader.span(scope), true));
  } catch (error) {
    console.error(`statman: ${terminalText((error as Error).message)}`);
    return false;
  }
  const part = isCut
    ? `only the last ${formatValue(scope.window, 's')} (see --max-window)`
    : 'the run';
  console.error(`statman: saved ${part} to ${terminalText(file)}`);
  return true;
}

/** Never throws: the file and the program's exit code matter more. */
export function printSummary(aggregator: Aggregator): void {
  try {
    console.error(summaryOf(aggregator));
  } catch (error) {
    console.error(`statman: the summary failed with ${quoteError(error)}`);
  }
}

/** What needs attention, and what took the most time. */
function summaryOf(aggregator: Aggregator): string {
  if (aggregator.nodes().length === 0) return 'statman: no Node.js process reported';
  const [reader, scope] = [new Reader(aggregator), wholeScope(aggregator)];
  const { from, to } = reader.covered(scope);
  const rows = runAtOnce(readListing(reader, scope))
    .items.flatMap(({ list, row }) => (list === 'operations' && row.total ? row : []))
    .sort((a, b) => b.total! - a.total!)
    .slice(0, MOST_LINES);
  const findings = runAtOnce(readFindings(reader, scope, { showsSamples: true }));
  const figures = ['total', 'rate', 'errors', 'median', 'p99'] as const;
  const table = columns([
    ['MOST TIME', ...figures.map((name) => name.toUpperCase())],
    ...rows.map((row) => [nameOf(row), ...figures.map((name) => formatFigure(row, name))]),
  ]);
  const lines = [
    ...findingLines(findings, MOST_LINES),
    ...(rows.length > 0 ? table : ['No route, method or query was timed.']),
  ];
  return [`statman: summary of ${formatValue(to - from, 'ms')}`, ...lines].join('\n  ');
}
