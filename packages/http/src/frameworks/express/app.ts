import type { ServerResponse } from 'node:http';
import { follow, intercept, type Method, type Undo } from '../../intercept';
import { callWithin } from '../../measurement';
import type { Meter } from '../../meter';
import { followLayerErrors, followRouterErrors, measurementIn, watchedLayer } from './errors';
import type { App, Layer, Request, Router } from './internals';
import { isTrail, Trail } from './trail';

export function isExpress(target: unknown): target is App {
  const { handle, set } = (typeof target === 'function' ? target : {}) as Partial<App>;
  return typeof handle === 'function' && typeof set === 'function';
}

/** Wraps `handle`, which unlike middleware sees every request whenever it was added. */
export function instrumentExpress(app: App, meter: Meter): Undo {
  let isFollowed = false;
  return intercept(app, 'handle', (handle) => {
    return function (...args) {
      const request = args[0] as Request;
      const measurement = meter.measure(request, args[1] as ServerResponse);
      if (!measurement) return handle.apply(this, args);
      if (!isTrail(measurement.routeSource)) measurement.routeSource = new Trail(request, app);
      isFollowed ||= followApp(app);
      return callWithin(measurement, handle, this, args);
    };
  });
}

/** Call it once requests come. `false` if the application has no layer yet. */
export function followApp(app: App): boolean {
  return followRouter(app.lazyrouter ? app._router : app.router);
}

const followed = new WeakSet<object>();

function followRouter(router: Partial<Router> | undefined): boolean {
  const layer: unknown = router?.stack?.[0];
  if (typeof layer !== 'object' || layer === null) return false;
  if (followed.has(router!)) return true;
  followed.add(router!);
  followLayers(Object.getPrototypeOf(layer) as object);
  followRouterErrors(Object.getPrototypeOf(router) as object);
  return true;
}

/**
 * Wraps the method that hands a request to a layer, for one installed copy of Express. Layers cannot
 * be wrapped one by one: those of a sub-application, or behind a function, are out of reach.
 */
export function followLayers(prototype: object): void {
  const name = 'handleRequest' in prototype ? 'handleRequest' : 'handle_request';
  follow(prototype, name, followRequests);
  followLayerErrors(prototype);
}

function followRequests(handleRequest: Method): Method {
  return function (...args) {
    const layer = this as Layer;
    const { route } = layer;
    // A router may be of another copy.
    if (!route) followRouter(layer.handle);
    const trail = route || hasMountPath(layer) ? trailOf(args[0] as Request, args[1]) : undefined;
    if (trail && route) trail.enterRoute(route);
    else if (trail) args[2] = enterMount(trail, layer, args[2] as Method);
    return handleRequest.apply(route ? layer : watchedLayer(layer), args);
  };
}

/** Gives a `next` that leaves the mount path again. */
function enterMount(trail: Trail, layer: Layer, next: Method): Method {
  const mount = trail.enter(layer);
  return function (...results) {
    trail.leave(mount, results[0]);
    return next.apply(this, results);
  };
}

function hasMountPath(layer: Layer): boolean {
  return !('method' in layer || (layer.slash ?? layer.regexp?.fast_slash));
}

/** A request that only its server measures gets its trail here. */
function trailOf(request: Request, response: unknown): Trail | undefined {
  const measurement = measurementIn(response);
  if (!measurement) return undefined;
  const source = (measurement.routeSource ??= new Trail(request, undefined));
  return isTrail(source) ? source : undefined;
}
