import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { install } from '../../scripts/install';
import { ROOT } from './run-node';

const FIXTURE = join(ROOT, 'test/fixtures/runtimes');

export const RUNTIMES = ['bun', 'deno'] as const;
export type Runtime = (typeof RUNTIMES)[number];

/** Call at the top of a test file that runs Bun or Deno. */
export function useRuntimes() {
  beforeAll(() => install(FIXTURE), 300_000);
}

/** How to run a program: the command, its arguments, and variables that keep it off the network. */
export function commandOf(runtime: Runtime, args: string[], denoFlags = ['--allow-all']) {
  // Deno's cache can run an earlier build's code, if the file's path and length are the same.
  const forDeno = ['--no-lock', '--no-prompt', '--no-code-cache', ...denoFlags];
  const flags = runtime === 'deno' ? forDeno : ['--no-install'];
  return {
    command: join(FIXTURE, 'node_modules/.bin', runtime),
    args: ['run', ...flags, ...args],
    env: { ...process.env, DO_NOT_TRACK: '1', DENO_NO_UPDATE_CHECK: '1', NO_COLOR: '1' },
  };
}

/** Runs a program, expects it to end well by itself, and parses the last line that it printed. */
export function runForJson(
  runtime: Runtime,
  program: string[],
  { cwd = ROOT, denoFlags = ['--allow-all'] } = {},
) {
  const { command, args, env } = commandOf(runtime, program, denoFlags);
  const options = { cwd, env, timeout: 50_000, killSignal: 'SIGKILL', encoding: 'utf8' } as const;
  const { status, signal, stdout, stderr } = spawnSync(command, args, options);
  if (status !== 0)
    throw new Error(`${runtime} ended with ${signal ?? status}:\n${stdout}${stderr}`);
  return JSON.parse(stdout.trim().split('\n').at(-1)!);
}
