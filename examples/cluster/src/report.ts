import { summarize, type Aggregator, type WindowRow } from '@statman/sdk';

const WINDOW_SECONDS = 60;
const FILTER = { key: 'Search.query.runtime' };

function line(name: string, cells: readonly string[]): string {
  return name.padEnd(20) + cells.map((cell) => cell.padStart(10)).join('');
}

function rowLines(name: string, row: WindowRow): string[] {
  const summary = row.type === 'histogram' ? summarize(row.value) : undefined;
  if (!summary) return [];
  const times = [summary.median, summary.p95, summary.p99].map(
    (s) => `${(1000 * s).toFixed(1)} ms`,
  );
  return [line(name, [String(summary.observations), ...times])];
}

/** The percentiles of each worker, and of all of them together. */
export function percentileTable(aggregator: Aggregator): string {
  const ended = new Set(aggregator.nodes().flatMap(({ node, left }) => (left ? [node] : [])));
  return [
    line('', ['calls', 'median', 'p95', 'p99']),
    ...aggregator
      .window(WINDOW_SECONDS, FILTER)
      .flatMap((row) => rowLines(ended.has(row.node) ? `${row.node} (ended)` : row.node, row)),
    ...aggregator.mergedWindow(WINDOW_SECONDS, FILTER).flatMap((row) => rowLines('merged', row)),
  ].join('\n');
}
