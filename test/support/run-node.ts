import { spawnSync } from 'node:child_process';
import { join } from 'node:path';

export const ROOT = join(__dirname, '..', '..');

/** Runs Node to its end, from the repository's root, so that `@statman/*` are the built packages. */
export function runNode(args: string[], { env = {}, timeout = 50_000, cwd = ROOT } = {}) {
  const { status, signal, stdout, stderr } = spawnSync(process.execPath, args, {
    cwd,
    env: { ...process.env, ...env },
    timeout,
    killSignal: 'SIGKILL',
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
  });
  return { status, signal, stdout, stderr };
}

/** Runs Node, expects it to end well by itself, and parses the last line that it printed as JSON. */
export function runNodeForJson(args: string[], options?: Parameters<typeof runNode>[1]) {
  const { status, signal, stdout, stderr } = runNode(args, options);
  if (status !== 0) throw new Error(`node ended with ${signal ?? status}:\n${stdout}${stderr}`);
  return JSON.parse(stdout.trim().split('\n').at(-1)!);
}
