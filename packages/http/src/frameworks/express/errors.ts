import { callHandler } from '../../handlers';
import { follow, type Method } from '../../intercept';
import { peekMeasurement, type Measurement } from '../../measurement';
import type { Layer } from './internals';

// An error either reaches a later layer or leaves its router, however it was raised.

export function followLayerErrors(prototype: object): void {
  follow(prototype, 'handleError' in prototype ? 'handleError' : 'handle_error', (handleError) => {
    return function (...args) {
      measurementIn(args[2])?.noteThrown(args[0]);
      return handleError.apply(this, args);
    };
  });
}

/** `router` is a router, or what routers inherit from. */
export function followRouterErrors(router: object | null): void {
  if (!router) return;
  const shared = Object.getPrototypeOf(router) as object | null;
  if (shared && 'handle' in shared) {
    followRouterErrors(shared);
    return;
  }
  follow(router, 'handle', (handle) => {
    return function (...args) {
      const [, response, done] = args;
      if (typeof done === 'function') args[2] = notingErrors(done as Method, response);
      return handle.apply(this, args);
    };
  });
}

function notingErrors(done: Method, response: unknown): Method {
  return function (...results) {
    if (results[0]) measurementIn(response)?.noteThrown(results[0]);
    return done.apply(this, results);
  };
}

const AsyncFunction = (async () => {}).constructor;

const standIns = new WeakMap<Layer, { readonly handle: unknown; readonly layer: Layer }>();

/**
 * What to run in a layer's place, so that its handler's promise is seen: Express shows it to nobody,
 * and version 4 ignores it. The layer itself stays as it is, since applications search and rewrap it.
 */
export function watchedLayer(layer: Layer): Layer {
  const { handle } = layer;
  let standIn = standIns.get(layer);
  if (!standIn || standIn.handle !== handle) {
    // Middleware is many, so only what is sure to return a promise is watched.
    const isWatched =
      'method' in layer ? typeof handle === 'function' : handle instanceof AsyncFunction;
    standIn = { handle, layer: isWatched ? standInFor(layer) : layer };
    standIns.set(layer, standIn);
  }
  return standIn.layer;
}

/** The application never sees this wrapper, so it need not be `watchHandler`'s slower proxy. */
function standInFor(layer: Layer): Layer {
  const handle = layer.handle as Method;
  const value: Method = function (...args) {
    return callHandler(measurementIn(args[1]), handle, this, args);
  };
  // Express tells an error handler by its length, and a tracer may read the name.
  Object.defineProperties(value, {
    length: { value: handle.length },
    name: { value: handle.name },
  });
  return Object.create(layer, { handle: { value } }) as Layer;
}

/** A router can be given anything as a response. */
export function measurementIn(response: unknown): Measurement | undefined {
  return typeof response === 'object' && response ? peekMeasurement(response) : undefined;
}
