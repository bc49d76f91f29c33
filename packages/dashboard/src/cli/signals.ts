const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Calls back on the first signal to end; a second one ends the process at once. Returns an undo. */
export function onEndSignal(listener: () => void): () => void {
  const release = (): void => SIGNALS.forEach((signal) => process.off(signal, end));
  const end = (): void => {
    release();
    listener();
  };
  for (const signal of SIGNALS) process.on(signal, end);
  return release;
}
