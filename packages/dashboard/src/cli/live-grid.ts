import { setTimeout as sleep } from 'node:timers/promises';
import type { MergedRow } from '@statman/aggregator';
import { now } from '@statman/core/internal';
import type { SortName } from '../shared/updates';
import { metricsGrid, type MetricsGridOptions } from '../terminal/grid';
import { fit, terminalText } from '../terminal/text';
import type { Remote } from './remote';
import { onEndSignal } from './signals';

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

/** The line above the table, and the table's rows. */
export async function readGrid(
  remote: Remote,
  signal?: AbortSignal,
): Promise<[string, MergedRow[]]> {
  const [{ window, metrics }, nodes] = await Promise.all([
    remote.rows(signal),
    remote.nodes(signal),
  ]);
  const present = nodes.filter(({ left }) => !left);
  const stale = present.filter((node) => node.stale).map(({ node }) => node);
  const count = `${present.length} node${present.length === 1 ? '' : 's'}`;
  const names = stale.slice(0, 3).join(', ') + (stale.length > 3 ? ', …' : '');
  const warning = stale.length > 0 ? `, ${stale.length} stale (${names})` : '';
  return [terminalText(`${remote.url}  last ${window} s  ${count}${warning}`), metrics];
}

/** The table, or what to say in place of an empty one. */
export function gridOrHint(metrics: readonly MergedRow[], options: MetricsGridOptions): string {
  const hidesSome = metrics.length > 0 && !options.builtIn;
  const hint = hidesSome ? ' --all adds the metrics of the runtime.' : '';
  return metricsGrid(metrics, options) || `Nothing to show.${hint}`;
}

/** The table of `top` on the whole terminal, until q or a signal. */
export class LiveGrid {
  private readonly ended = new AbortController();
  private metrics: MergedRow[] = [];
  private status = '';

  constructor(
    private readonly remote: Remote,
    private options: MetricsGridOptions,
  ) {}

  async run(interval: number): Promise<void> {
    // A failure at the start is an error; a later one is shown, and tried again.
    await this.read();
    const restore = this.takeTerminal();
    const { signal } = this.ended;
    try {
      for (let took = 0; ;) {
        this.draw();
        await sleep(Math.max(interval - took, REST * took), undefined, { signal });
        const startedAt = now();
        took = await this.read().then(
          () => now() - startedAt,
          (error: unknown) => {
            this.status = terminalText(`OUT OF DATE: ${(error as Error).message}; trying again`);
            return 0;
          },
        );
      }
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      restore();
    }
  }

  private async read(): Promise<void> {
    [this.status, this.metrics] = await readGrid(this.remote, this.ended.signal);
  }

  private takeTerminal(): () => void {
    const { stdin, stdout } = process;
    const draw = () => this.draw();
    const press = (keys: Buffer) => this.press(keys.toString());
    const releaseSignals = onEndSignal(() => this.ended.abort());
    if (stdin.isTTY) stdin.setRawMode(true).on('data', press);
    stdout.on('resize', draw).write(ENTER);
    return () => {
      releaseSignals();
      stdout.off('resize', draw).write(LEAVE);
      if (stdin.isTTY) stdin.off('data', press).setRawMode(false).pause();
    };
  }

  private press(keys: string): void {
    for (const key of keys) {
      if (key === 'q' || key === CTRL_C) this.ended.abort();
      if (key === 'a') this.options = { ...this.options, builtIn: !this.options.builtIn };
      if (SORT_KEYS.has(key)) this.options = { ...this.options, sort: SORT_KEYS.get(key) };
    }
    this.draw();
  }

  private draw(): void {
    const { stdout } = process;
    // A terminal that does not know its size says 0.
    const [width, height] = [stdout.columns || 80, stdout.rows || 24];
    const size = { width, height: Math.max(1, height - 3), color: stdout.hasColors() };
    const table = gridOrHint(this.metrics, { ...this.options, ...size });
    const lines = [fit(this.status, width), fit(KEYS_HELP, width), '', ...table.split('\n')];
    stdout.write(`\x1b[H\x1b[J${lines.join('\n')}`);
  }
}
