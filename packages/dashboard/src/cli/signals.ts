import { spawn, type ChildProcess } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
const FORWARDED = [...SIGNALS, 'SIGQUIT', 'SIGUSR2'] as const;

/** In ms. Systemd signals the processes of a service one after another. */
const GROUP_DELAY = 100;

/** Resolves on the first signal to end; a second one ends the process at once. */
export function endSignal(): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      for (const signal of SIGNALS) process.off(signal, end);
      resolve();
    };
    for (const signal of SIGNALS) process.on(signal, end);
  });
}

/**
 * Passes on the signals that the child has not had too, as it has those to the process group. Node
 * cannot tell who a signal was for, so an idle `cat` in the group shows it by dying. Returns an undo.
 */
export function forwardSignals(child: ChildProcess): () => void {
  const killedAt = new Map<NodeJS.Signals, number>();
  let witness: ChildProcess | undefined;
  function watch(): void {
    witness = spawn('cat', { stdio: ['pipe', 'pipe', 'ignore'] }).on('error', () => undefined);
    witness.stdin?.on('error', () => undefined);
    witness.on('exit', (_code, signal) => {
      if (!signal || !witness) return;
      killedAt.set(signal, performance.now());
      watch();
    });
  }
  async function forward(signal: NodeJS.Signals): Promise<void> {
    const since = performance.now() - GROUP_DELAY;
    await sleep(GROUP_DELAY);
    const cat = witness;
    // On Windows, signals come only from the console, which tells all its processes.
    if (!cat) return;
    // One that has the signal dies before it can echo, however busy the machine is.
    if (cat.exitCode === null) {
      await new Promise((resolve) => {
        cat.once('exit', resolve).stdout?.once('data', resolve);
        cat.stdin?.write('?');
      });
    }
    if ((killedAt.get(signal) ?? -Infinity) < since) child.kill(signal);
  }
  const listener = (signal: NodeJS.Signals): void => void forward(signal);
  if (process.platform !== 'win32') watch();
  for (const signal of FORWARDED) process.on(signal, listener);
  return () => {
    for (const signal of FORWARDED) process.off(signal, listener);
    witness?.stdin?.end();
    witness = undefined;
  };
}
