import { breakdowns } from '@statman/core/internal/recording';
import { follow, type Method } from '../intercept';
import { followLoaded } from '../modules';

// A pool of the undici package that has a limit makes a waiting request only when a connection is free,
// and so in the async context of another caller. Node's own `fetch` has no such limit.

const DISPATCHER = /[\\/]undici[\\/]lib[\\/](dispatcher[\\/])?dispatcher-base\.js$/;

/** The classes of request that have been seen: one for each copy of undici. */
const copies = new WeakSet<object>();
/** By handler: runs a function in the breakdown of whoever first dispatched it. */
const callers = new WeakMap<object, (work: () => unknown) => unknown>();

/** Call it as undici makes a request. A copy's first one has waited behind no other. */
export function followQueues({ constructor }: object): void {
  if (!breakdowns.bind || copies.has(constructor)) return;
  copies.add(constructor);
  followLoaded([[DISPATCHER, (prototype) => follow(prototype, 'dispatch', inCallersBreakdown)]]);
}

function inCallersBreakdown(dispatch: Method): Method {
  return function (...args) {
    const handler = args[1];
    if (!breakdowns.bind || typeof handler !== 'object' || !handler)
      return dispatch.apply(this, args);
    const asCaller = callers.get(handler);
    if (asCaller) return asCaller(() => dispatch.apply(this, args));
    callers.set(
      handler,
      breakdowns.bind((work: () => unknown) => work()),
    );
    return dispatch.apply(this, args);
  };
}
