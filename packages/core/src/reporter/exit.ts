import { hostProcess } from '../base/host';

export interface ExitHook {
  /** The event loop is empty. Work started here gets to finish. */
  beforeExit(): void;
  /** The process is ending. Only synchronous work gets done. */
  exit(): void;
}

// One pair of listeners serves every reporter, and none is left once they have all stopped.
const hooks = new Set<ExitHook>();
const beforeExit = (): void => hooks.forEach((hook) => hook.beforeExit());
const exit = (): void => hooks.forEach((hook) => hook.exit());

/** Returns a function that removes the hook. */
export function addExitHook(hook: ExitHook): () => void {
  if (hooks.size === 0) {
    hostProcess?.on?.('beforeExit', beforeExit);
    hostProcess?.on?.('exit', exit);
  }
  hooks.add(hook);
  return () => {
    if (!hooks.delete(hook) || hooks.size > 0) return;
    hostProcess?.off?.('beforeExit', beforeExit);
    hostProcess?.off?.('exit', exit);
  };
}
