import { waitAtMost } from '@statman/core/internal';

const SIGNALS: readonly unknown[] = ['SIGTERM', 'SIGINT'];

/** In ms: the longest that a signal is held back. */
const FLUSH_TIMEOUT = 2000;

type Emit = (this: unknown, ...args: unknown[]) => unknown;

/** Only makes Node catch the signal. */
const placeholder = (): void => undefined;

/**
 * Holds a signal back until `flush` is done, and then lets it do what it would have done. A listener
 * would not do: the application's may exit at once, and some end the process only if they are alone.
 * `isFatal` tells `flush` whether the signal will end the process, for want of a listener.
 */
export function flushOnSignals(flush: (isFatal: () => boolean) => Promise<void>): void {
  const target = process as unknown as { emit: Emit };
  const { emit } = target;
  /** In order. One Ctrl-C can come twice, from the terminal and from a launcher. */
  const held: unknown[][] = [];

  function deliver(args: unknown[]): void {
    const signal = args[0] as NodeJS.Signals;
    process.off(signal, placeholder);
    if (process.listenerCount(signal) > 0) emit.apply(process, args);
    else process.kill(process.pid, signal);
  }

  function release(): void {
    // Outside the promise, so that what a listener throws is still an uncaught exception.
    for (const args of held.splice(0)) process.nextTick(deliver, args);
  }

  target.emit = function (...args) {
    // Only a real signal comes with its number.
    if (typeof args[2] !== 'number' || !SIGNALS.includes(args[0])) return emit.apply(this, args);
    const isFatal = () =>
      process.listeners(args[0] as NodeJS.Signals).every((one) => one === placeholder);
    if (held.push(args) === 1) void waitAtMost(FLUSH_TIMEOUT, [flush(isFatal)]).then(release);
    return true;
  };
  for (const signal of SIGNALS as NodeJS.Signals[]) {
    // Node takes `process.emit` as it stands when a signal gets its first listener.
    const earlier = process.rawListeners(signal) as (() => void)[];
    process.removeAllListeners(signal);
    for (const listener of [...earlier, placeholder]) process.on(signal, listener);
  }
}
