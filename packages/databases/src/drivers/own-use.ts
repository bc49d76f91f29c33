import type { Method } from '../patch';

// A pool's `query` takes a connection and gives it back by itself, so that one cannot leak.

let askingPool: unknown;

/** Runs around such a method. */
export function ownUse(original: Method, pool: object, args: unknown[]): unknown {
  askingPool = pool;
  try {
    return original.apply(pool, args);
  } finally {
    askingPool = undefined;
  }
}

/** Whether the connection that is being asked for is for the pool's own use. Ask once. */
export function isForOwnUse(pool: object): boolean {
  const isAsking = askingPool === pool;
  askingPool = undefined;
  return isAsking;
}
