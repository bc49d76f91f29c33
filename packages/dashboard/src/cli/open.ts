import { checkToken } from '@statman/aggregator/internal';
import { DEFAULT_PORT } from '../options';
import { readSaved } from '../saved/files';
import { UsageError, type Command, type Settings } from './command';
import { listenOrMove } from './run-servers';
import { endSignal } from './signals';

export const open: Command = {
  summary: 'Serve the dashboard of a saved run',
  usage: 'open [options] <file>',
  maxArguments: 1,
  flags: {
    port: { value: 'port', help: `By default ${DEFAULT_PORT}, or a free one if that is in use` },
    token: { value: 'token', variable: 'STATMAN_TOKEN', help: 'Needed to read the dashboard' },
  },
  run: openRun,
};

async function openRun(settings: Settings): Promise<void> {
  const [path] = settings.arguments;
  if (!path) throw new UsageError('name a file, as in: statman open run.statman');
  const [port, token] = [
    settings.integer('port', 0, 65_535),
    settings.checked('token', checkToken),
  ];
  const { aggregator, hasSamples } = readSaved(path);
  const dashboard = await listenOrMove({ aggregator, port, token, showSamples: hasSamples });
  const ended = endSignal();
  console.log(`statman: the dashboard is at ${dashboard.url}`);
  if (!hasSamples) console.log('statman: samples and profiles were withheld from this file');
  await ended;
  await dashboard.stop();
}
