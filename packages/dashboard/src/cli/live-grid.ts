import { setTimeout as sleep } from 'node:timers/promises';
import type { MergedRow } from '@statman/aggregator';
import { now } from '@statman/core/internal';
import type { SortName } from '../shared/updates';
import { findingLines } from '../terminal/findings';
import { metricsGrid, type MetricsGridOptions } from '../terminal/grid';
import { fit, terminalText, wrap } from '../terminal/text';
import type { Remote } from './remote';
import { endSignal } from './signals';

/** The alternate screen, no cursor and no wrapping of long lines; and back. */
const ENTER = '\x1b[?1049h\x1b[?25l\x1b[?7l';
const LEAVE = '\x1b[?7h\x1b[?25h\x1b[?1049l';
const CTRL_C = '\x03';

const SORT_KEYS = new Map<string, SortName>(
  Object.entries({ r: 'rate', e: 'errors', m: 'median', p: 'p99', t: 'total', n: 'name' } as const),
);
const KEYS_HELP = 'sort: (r)ate (e)rrors (m)edian (p)99 (t)otal (n)ame   (a)ll metrics   (q)uit';

/** A read is followed by a rest of at least so many times its length, to spare a large service. */
const REST = 9;
const MOST_FINDINGS = 3;

/** The line above the table, the table's rows, and the findings. */
export async function readGrid(remote: Remote): Promise<[string, MergedRow[], { text: string }[]]> {
  const [{ window, metrics }, nodes, findings] = await Promise.all([
    remote.rows(),
    remote.nodes(),
    remote.findings(),
  ]);
  const present = nodes.filter(({ left }) => !left);
  const hasManyServices = nodes.some(({ service }) => service !== nodes[0]!.service);
  const stale = present
    .filter((node) => node.stale)
    .map(({ node, service }) => (hasManyServices && service ? `${node} of ${service}` : node));
  const count = `${present.length} node${present.length === 1 ? '' : 's'}`;
  const names = stale.slice(0, 3).join(', ') + (stale.length > 3 ? ', …' : '');
  const warning = stale.length > 0 ? `, ${stale.length} stale (${names})` : '';
  return [terminalText(`${remote.url}  last ${window} s  ${count}${warning}`), metrics, findings];
}

/** The table, or what to say in place of an empty one. */
export function gridOrHint(metrics: readonly MergedRow[], options: MetricsGridOptions): string {
  const hidesSome = metrics.length > 0 && !options.builtIn;
  const hint = hidesSome ? ' --all adds the metrics of the runtime.' : '';
  return metricsGrid(metrics, options) || `Nothing to show.${hint}`;
}

/** Shows the table of `top` on the whole terminal, until q or a signal ends the process. */
export async function showLiveGrid(remote: Remote, options: MetricsGridOptions, interval: number) {
  const { stdin, stdout } = process;
  // A failure at the start is an error; a later one is shown, and tried again.
  let [status, metrics, findings] = await readGrid(remote);
  let { sort, builtIn } = options;

  function draw(): void {
    // A terminal that does not know its size says 0.
    const [width, height] = [stdout.columns || 80, stdout.rows || 24];
    const alarms = findingLines(findings, MOST_FINDINGS).flatMap((line) => wrap(line, width));
    // The table keeps two thirds of the screen.
    const above = alarms.length > 0 ? [...alarms.slice(0, Math.ceil(height / 3) - 1), ''] : [];
    const size = {
      width,
      height: Math.max(1, height - 3 - above.length),
      color: stdout.hasColors(),
    };
    const table = gridOrHint(metrics, { ...options, sort, builtIn, ...size });
    const lines = [fit(status, width), fit(KEYS_HELP, width), '', ...above, ...table.split('\n')];
    stdout.write(`\x1b[H\x1b[J${lines.join('\n')}`);
  }

  function press(keys: Buffer): void {
    for (const key of keys.toString()) {
      if (key === 'q' || key === CTRL_C) quit();
      if (key === 'a') builtIn = !builtIn;
      sort = SORT_KEYS.get(key) ?? sort;
    }
    draw();
  }

  /** Gives the ms that a good read took. */
  async function reread(): Promise<number> {
    const startedAt = now();
    try {
      [status, metrics, findings] = await readGrid(remote);
      return now() - startedAt;
    } catch (error) {
      status = terminalText(`OUT OF DATE: ${(error as Error).message}; trying again`);
      return 0;
    }
  }

  void endSignal().then(quit);
  if (stdin.isTTY) stdin.setRawMode(true).on('data', press);
  stdout.on('resize', draw).write(ENTER);
  try {
    for (let took = 0; ; took = await reread()) {
      draw();
      await sleep(Math.max(interval - took, REST * took));
    }
  } finally {
    restoreTerminal();
  }
}

function restoreTerminal(): void {
  process.stdout.write(LEAVE);
  if (process.stdin.isTTY) process.stdin.setRawMode(false).pause();
}

/** Waits for no read that is under way. */
function quit(): never {
  restoreTerminal();
  process.exit();
}
