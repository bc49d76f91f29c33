import { setTimer } from '../thread/clock';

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
