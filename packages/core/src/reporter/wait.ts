import { setTimer } from '../clock';
import { hostProcess } from '../host';

/** Waits until all of `work` has settled, and gives true; or gives false after `timeout` ms. */
export function waitAtMost(
  timeout: number,
  work: readonly unknown[],
  keepAlive = true,
): Promise<boolean> {
  return new Promise((resolve) => {
    const cancel = setTimer(() => resolve(false), timeout, keepAlive);
    void Promise.allSettled(work).then(() => {
      cancel();
      resolve(true);
    });
  });
}

let lastTurn = Promise.resolve();

/**
 * Waits for a turn of the event loop that no other caller has been given, so that slices of several
 * jobs never add up to one long pause. Test runners' fake timers leave it alone.
 */
export function nextTurn(): Promise<void> {
  const timers = hostProcess?.getBuiltinModule?.('node:timers/promises');
  const turn = (): Promise<void> =>
    timers?.setImmediate() ?? new Promise((resolve) => setTimeout(resolve));
  return (lastTurn = lastTurn.then(turn));
}
