import { summarize, type WindowRow } from '@statman/sdk';

const NAME_WIDTH = 32;
const CELL_WIDTH = 11;

function line(name: string, ...cells: string[]): string {
  return name.padEnd(NAME_WIDTH) + cells.map((cell) => cell.padStart(CELL_WIDTH)).join('');
}

/** A request's row is named by its route, and any other by its key. */
function nameOf({ key, labels }: WindowRow): string {
  const [method, route] = [labels['http.request.method'], labels['http.route']];
  return route ? `${method} ${route} ${labels['http.response.status_code']}` : key;
}

function cellsOf(row: WindowRow): string[] {
  if (row.type === 'gauge') return [String(row.value)];
  if (row.type === 'counter' && row.upDown) return [String(row.value)];
  const rate = `${row.rate.toFixed(1)}/s`;
  if (row.type === 'counter') return [String(row.value), rate];
  const summary = summarize(row.value);
  if (!summary) return ['0', rate];
  // Durations are stored in seconds.
  const text = (n: number) => (row.unit === 's' ? `${(1000 * n).toFixed(2)} ms` : String(n));
  return [String(summary.observations), rate, text(summary.median), text(summary.p99)];
}

/** The rows of a window, by name, without the error counters that stand still. */
export function metricsTable(rows: readonly WindowRow[]): string {
  const lines = rows
    .filter(({ rate, key }) => rate > 0 || !key.endsWith('.errors'))
    .map((row) => line(nameOf(row), ...cellsOf(row)))
    .sort();
  return [line('', 'value', 'rate', 'median', 'p99'), ...lines].join('\n');
}
