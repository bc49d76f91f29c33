import { MAX_DELAY, quote } from '@statman/core/internal';
import { terminalText } from '../terminal/text';
import { helpOf, InputError, ownArguments, Settings, UsageError, type Command } from './command';
import { compare } from './compare';
import { munin } from './munin';
import { open } from './open';
import { run } from './run';
import { serve } from './serve';
import { top } from './top';

const COMMANDS = new Map<string, Command>(
  Object.entries({ run, open, compare, serve, top, munin }),
);

const HELP = `Usage: statman <command> [options]

Commands:
${[...COMMANDS].map(([name, { summary }]) => `  ${name.padEnd(9)}${summary}`).join('\n')}

Options:
  -h, --help     Show this, or after a command, its options
  -v, --version  Show the version

Exit codes: 0 done, 1 failed, 2 wrong usage or a file that cannot be used.`;

/** Runs the `statman` command and sets the process's exit code. Never rejects. */
export async function main(args: readonly string[] = process.argv.slice(2)): Promise<void> {
  // The reader of a pipe may stop early, as `head` does.
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') fail(error, 'statman');
  });
  const [name = '', ...rest] = args[0] === 'help' ? [...args.slice(1), '--help'] : args;
  const command = COMMANDS.get(name);
  const own = command ? ownArguments(command, rest) : [name];
  const has = (...flags: string[]) => own.some((arg) => flags.includes(arg));
  // Neither statman's servers nor its clients keep a process alive.
  const keepAlive = setInterval(() => undefined, MAX_DELAY);
  try {
    if (has('-h', '--help')) console.log(command ? helpOf(command) : HELP);
    else if (has('-v', '--version')) console.log(version());
    else if (command) await command.run(new Settings(command, rest));
    else if (name !== '') throw new UsageError(`there is no command ${quote(name)}`);
    else {
      console.error(HELP);
      process.exitCode = 2;
    }
  } catch (error) {
    fail(error, command ? `statman ${name}` : 'statman');
  }
  clearInterval(keepAlive);
}

function version(): string {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- outside the compiled folder
  return (require('../../package.json') as { version: string }).version;
}

function fail(error: unknown, invoked: string): void {
  const message = error instanceof Error ? error.message : String(error);
  console.error(`statman: ${terminalText(message.replace(/^statman: /, ''))}`);
  // Our packages throw these two for a mistake in set-up.
  const isUsage = [UsageError, TypeError, RangeError].some((kind) => error instanceof kind);
  if (isUsage) console.error(`See '${invoked} --help'.`);
  process.exitCode = isUsage || error instanceof InputError ? 2 : 1;
}
