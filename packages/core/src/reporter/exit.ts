import { hostProcess, isNode, sharedByCopies } from '../base/host';
import { inMicrotask } from '../promises/native-promise';

// What a hook starts at `beforeExit` empties the loop once more, so calling it at each would go on for
// ever. Hooks are called at the first, and again only after the program has carried on from one.

export interface ExitHook {
  /** Comes ahead of every other hook's last report, to record what that should have. */
  prepare?(): void;
  /** The program has no more work. What is started here gets to finish. */
  beforeExit?(): void;
  /** The loop is empty again after that. Gives whether it started more work, which must not recur. */
  afterFlush?(): boolean;
  /** The process is ending. Only synchronous work gets done. */
  exit?(): void;
  /** The process may be frozen or ended next, with no event. Sends what there is. Never rejects. */
  flush?(): Promise<void>;
}

/** Each hook, and whether its `beforeExit` is due. One pair of listeners serves all, while there are any. */
const state = /* @__PURE__ */ sharedByCopies('exit.v1', () => ({
  hooks: new Map<ExitHook, boolean>(),
  hasFlushed: false,
  onBeforeExit,
  onExit,
}));

/** Returns a function that removes the hook. */
export function addExitHook(hook: ExitHook): () => void {
  const { hooks, onBeforeExit, onExit } = state;
  if (hooks.size === 0) {
    state.hasFlushed = false;
    hostProcess?.prependListener?.('beforeExit', onBeforeExit).on('exit', onExit);
  }
  hooks.set(hook, true);
  return () => {
    if (!hooks.delete(hook) || hooks.size > 0) return;
    hostProcess?.off?.('beforeExit', onBeforeExit).off('exit', onExit);
  };
}

/** Flushes every reporter of this thread, whoever started it. */
export async function flushReporters(): Promise<void> {
  const hooks = [...state.hooks.keys()];
  for (const hook of hooks) hook.prepare?.();
  await Promise.all(hooks.map(async (hook) => hook.flush?.()));
}

function onBeforeExit(): void {
  if (!isNode || hostProcess!.listenerCount!('beforeExit') === 1) {
    callHooks();
    return;
  }
  const before = countPendingWork();
  // After the program's listeners, and all the promise steps that they start.
  inMicrotask(() => {
    hostProcess!.nextTick!(() => {
      const carriesOn = countPendingWork() > before;
      // A program that goes on from one `beforeExit` to the next is not held up at each.
      if (carriesOn && state.hasFlushed) setImmediate(expectMore);
      else if (!callHooks()) setImmediate(expectMore).unref();
      if (carriesOn) expectMore();
    });
  });
}

/**
 * It leaves out the standard streams, which a mere print opens. Node does not list the thread pool's
 * crypto and zlib jobs: those show only by the turn of the loop that they cause.
 */
function countPendingWork(): number {
  const all = hostProcess!.getActiveResourcesInfo!();
  return all.filter((type) => type !== 'PipeWrap' && type !== 'TTYWrap').length;
}

function expectMore(): void {
  for (const hook of state.hooks.keys()) state.hooks.set(hook, true);
}

/** Gives whether they may have started work. */
function callHooks(): boolean {
  const { hooks } = state;
  const due = [...hooks.keys()].filter((hook) => hooks.get(hook));
  if (due.length === 0) return [...hooks.keys()].filter((hook) => hook.afterFlush?.()).length > 0;
  state.hasFlushed = true;
  for (const hook of due) hooks.set(hook, false);
  for (const hook of due) hook.prepare?.();
  for (const hook of due) hook.beforeExit?.();
  return true;
}

function onExit(): void {
  // After a flush, `prepare` would only cause a report that can no longer be sent.
  for (const [hook, isDue] of state.hooks) if (isDue) hook.prepare?.();
  for (const hook of state.hooks.keys()) hook.exit?.();
}
