import { SORT_NAMES } from '../shared/updates';
import { findingLines } from '../terminal/findings';
import { terminalText } from '../terminal/text';
import { UsageError, type Command, type Settings } from './command';
import { gridOrHint, readGrid, showLiveGrid } from './live-grid';
import { Remote, REMOTE_FLAGS } from './remote';

export const top: Command = {
  summary: 'Show a live table of the metrics; when piped, print it once',
  usage: 'top [url] [options]',
  maxArguments: 1,
  flags: {
    ...REMOTE_FLAGS,
    window: { value: 'seconds', variable: 'STATMAN_WINDOW', help: '60 by default' },
    sort: { value: 'column', help: `One of ${SORT_NAMES.join(', ')}` },
    search: { value: 'words', help: 'Only rows that have these words' },
    all: { help: "Also show the runtime's and statman's own metrics" },
    interval: { value: 'ms', help: 'The time between updates; 1000 by default' },
    once: { help: 'Print the table once, even in a terminal' },
    json: { help: 'Print what /api/summary gives, once' },
  },
  run,
};

async function run(settings: Settings): Promise<void> {
  const remote = new Remote(settings, settings.arguments[0]);
  const interval = settings.integer('interval', 100, 3_600_000) ?? 1000;
  const search = settings.text('search');
  const sort = settings.choice('sort', SORT_NAMES);
  // Whoever asks for something by name wants to find it, built in or not.
  const builtIn = settings.isOn('all') || (search ?? settings.text('prefix')) !== undefined;
  const options = { sort, search, builtIn };

  if (settings.isOn('json')) {
    if (sort ?? search)
      throw new UsageError('--json is narrowed by --prefix, --service and --node, and not sorted');
    console.log(terminalText(JSON.stringify(await remote.summary())));
  } else if (process.stdout.isTTY && process.env.TERM !== 'dumb' && !settings.isOn('once')) {
    await showLiveGrid(remote, options, interval);
  } else {
    const [headline, metrics, findings] = await readGrid(remote);
    const blocks = [headline, findingLines(findings).join('\n'), gridOrHint(metrics, options)];
    console.log(blocks.filter(Boolean).join('\n\n'));
  }
}
