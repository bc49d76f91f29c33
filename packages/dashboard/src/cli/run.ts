import { realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { constants } from 'node:os';
import { checkToken } from '@statman/aggregator/internal';
import { environmentFlag, quote } from '@statman/core/internal';
import spawn from 'cross-spawn';
import { DEFAULT_PORT } from '../options';
import { checkWritable } from '../saved/files';
import { UsageError, type Command, type Settings } from './command';
import { RUN_VARIABLE } from './run-client';
import { explainHeldSignals, LastReports, printSummary, saveRun } from './run-end';
import { serveRun } from './run-servers';
import { forwardSignals } from './signals';

// The dashboard is in this process, and not in the program's. So it shows every process that the
// program starts, answers while one is stuck, and keeps its history when a watcher restarts one.

export const run: Command = {
  summary: 'Run a program with statman loaded into it, and serve its dashboard',
  usage: 'run [options] <program> [arguments]',
  maxArguments: 0,
  takesCommandLine: true,
  flags: {
    port: {
      value: 'port',
      variable: 'STATMAN_DASHBOARD_PORT',
      help: `The dashboard's; by default ${DEFAULT_PORT}, or a free one if that is in use`,
    },
    token: { value: 'token', variable: 'STATMAN_TOKEN', help: 'Needed to read the dashboard' },
    'max-window': {
      value: 'time',
      variable: 'STATMAN_MAX_WINDOW',
      help: 'The longest window kept, in seconds or such as 15m or 2h; 1h by default',
    },
    'no-breakdown': { help: "Do not find where each route's time goes, which slows promises" },
    profile: { variable: 'STATMAN_PROFILE', help: 'Profiles CPU, stalls and the heap' },
    save: { value: 'file', help: 'Write the run there when it ends, for open and compare' },
    'no-summary': { help: 'Print no summary when the program ends' },
  },
  run: runProgram,
};

interface Ending {
  readonly code: number | null;
  readonly signal: NodeJS.Signals | null;
}

async function runProgram(settings: Settings): Promise<void> {
  const [program, ...args] = settings.arguments;
  if (!program) throw new UsageError('name a program, as in: statman run node app.js');
  // Unlike --import, --require leaves it to Node how the program's own first file is loaded.
  const preload = `--require "${registerFile().replace(/["\\]/g, '\\$&')}"`;
  const hasBreakdown =
    !settings.isOn('no-breakdown') && environmentFlag('STATMAN_BREAKDOWN') !== false;
  const isProfiled = settings.text('profile') === undefined ? undefined : settings.isOn('profile');
  const file = settings.checked('save', checkWritable);
  const hasSummary = !settings.isOn('no-summary');
  const servers = await serveRun({
    port: settings.integer('port', 0, 65_535),
    token: settings.checked('token', checkToken),
    maxWindow: settings.duration('max-window') ?? 3600,
  });
  const { aggregator } = servers;
  const last = new LastReports(aggregator);
  const env: NodeJS.ProcessEnv = {
    ...process.env,
    // Last, as ours may be found only through an earlier one, such as Yarn's loader.
    NODE_OPTIONS: `${process.env.NODE_OPTIONS ?? ''} ${preload}`.trim(),
    [RUN_VARIABLE]: `${servers.variable} ${encodeURIComponent(last.folder ?? '')}${file ? ' save' : ''}`,
    STATMAN_BREAKDOWN: String(hasBreakdown),
    ...(isProfiled !== undefined && { STATMAN_PROFILE: String(isProfiled) }),
  };
  const stopExplaining = file === undefined ? undefined : explainHeldSignals(aggregator);
  async function conclude({ code, signal }: Ending): Promise<Ending> {
    await last.finish();
    if (hasSummary) printSummary(aggregator);
    const isLost = file !== undefined && !(await saveRun(aggregator, file));
    return { code: isLost && code === 0 ? 1 : code, signal };
  }
  const { code, signal } = await supervise(program, args, env, conclude).finally(() => {
    stopExplaining?.();
    last.close();
    return servers.stop();
  });
  // The code is for where the signal does not end this process, as in a container's first.
  process.exitCode = code ?? 128 + constants.signals[signal!];
  if (signal && signal !== 'SIGUSR1') process.kill(process.pid, signal);
}

/** That of the SDK which this command is part of, whether or not the program has one. */
function registerFile(): string {
  try {
    return createRequire(realpathSync(process.argv[1]!)).resolve('@statman/sdk/register');
  } catch (cause) {
    throw new Error('run needs the command that comes with @statman/sdk', { cause });
  }
}

/** Runs the program to its end, and passes signals on to it meanwhile. None cuts `conclude` short. */
function supervise(
  program: string,
  args: string[],
  env: NodeJS.ProcessEnv,
  conclude: (ending: Ending) => Promise<Ending>,
): Promise<Ending> {
  // On Windows, Node's own `spawn` cannot start a script such as npm.cmd.
  const child = spawn(program, args, { stdio: 'inherit', env });
  const stopForwarding = forwardSignals(child);
  return new Promise<Ending>((resolve, reject) => {
    child.on('exit', (code, signal) => resolve({ code, signal }));
    child.on('error', ({ code }: NodeJS.ErrnoException) => {
      const reason = code === 'ENOENT' ? 'there is no such program' : String(code);
      if (child.pid === undefined || code === 'ENOENT')
        reject(new Error(`cannot run ${quote(program)}: ${reason}`));
    });
  })
    .then(conclude)
    .finally(stopForwarding);
}
