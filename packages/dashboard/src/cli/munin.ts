import { quote } from '@statman/core/internal';
import { toMuninConfig, toMuninValues } from '@statman/exporters';
import { terminalText } from '../terminal/text';
import { UsageError, type Command, type Settings } from './command';
import { Remote, REMOTE_FLAGS } from './remote';

/** The seconds between Munin's runs. */
const MUNIN_PERIOD = 300;

export const munin: Command = {
  summary: 'Be a Munin multigraph plugin',
  usage: 'munin [config | autoconf] [options]',
  maxArguments: 1,
  flags: {
    ...REMOTE_FLAGS,
    window: { value: 'seconds', variable: 'STATMAN_WINDOW', help: `${MUNIN_PERIOD} by default` },
    name: {
      value: 'name',
      variable: 'STATMAN_MUNIN_NAME',
      help: 'How the names of the graphs begin; statman by default',
    },
    category: {
      value: 'name',
      variable: 'STATMAN_MUNIN_CATEGORY',
      help: 'Where Munin lists the graphs; statman by default',
    },
  },
  run,
};

async function run(settings: Settings): Promise<void> {
  // munin-run passes an empty argument for a fetch.
  const action = settings.arguments[0] || 'fetch';
  if (!['fetch', 'config', 'autoconf'].includes(action)) {
    throw new UsageError(`the argument must be config, autoconf or none, not ${quote(action)}`);
  }
  const remote = new Remote(settings);
  const { MUNIN_LIBDIR, MUNIN_CAP_MULTIGRAPH, MUNIN_CAP_DIRTYCONFIG } = process.env;
  if (action === 'autoconf') {
    const answer = await remote.nodes().then(
      () => 'yes',
      (error: unknown) => `no (${(error as Error).message})`,
    );
    console.log(terminalText(answer));
    return;
  }
  // A Munin that cannot take several graphs gets none. A person at a shell gets them all.
  if (MUNIN_LIBDIR !== undefined && MUNIN_CAP_MULTIGRAPH !== '1') return;

  const print: typeof toMuninConfig = action === 'config' ? toMuninConfig : toMuninValues;
  const options = { name: settings.text('name'), category: settings.text('category') };
  for (const [name, value] of Object.entries(options)) {
    try {
      print([], { [name]: value });
    } catch (error) {
      throw settings.blame([name], error);
    }
  }
  const { metrics } = await remote.rowsOver(MUNIN_PERIOD);
  process.stdout.write(print(metrics, { ...options, withValues: MUNIN_CAP_DIRTYCONFIG === '1' }));
}
