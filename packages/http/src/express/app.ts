import type { ServerResponse } from 'node:http';
import { intercept, type Method, type Undo } from '../intercept';
import { measurementOf } from '../measurement';
import type { Meter } from '../meter';
import { isRouter, type App, type Request, type Router } from './internals';
import { Trail } from './trail';

/** The prototypes whose `handle` is wrapped: one for each installed copy of Express. */
const wrapped = new WeakSet<object>();
/** How many layers each router had when it was last searched for routers of another copy. */
const searched = new WeakMap<Router, number>();

export function isExpress(target: unknown): target is App {
  const { handle, set } = (typeof target === 'function' ? target : {}) as Partial<App>;
  return typeof handle === 'function' && typeof set === 'function';
}

/** Wraps `handle`, which unlike middleware sees every request whenever it was added. */
export function instrumentExpress(app: App, meter: Meter): Undo {
  return intercept(app, 'handle', (handle) => {
    return function (...args) {
      const request = args[0] as Request;
      const measurement = meter.measure(request, args[1] as ServerResponse);
      if (!measurement) return handle.apply(this, args);
      if (!(measurement.routeSource instanceof Trail)) {
        measurement.routeSource = new Trail(request, app);
      }
      const router = app.lazyrouter ? app._router : app.router;
      if (isRouter(router) && !searched.has(router)) watch(router);
      const { breakdown } = measurement;
      return breakdown ? breakdown.run(handle, this, args) : handle.apply(this, args);
    };
  });
}

/**
 * Wraps the `handle` that a router shares with its kind. A router cannot be wrapped by itself: one
 * in a sub-application, or behind a function, is out of reach until a request is inside it.
 */
function watch(router: Router): void {
  let owner: object = router;
  for (let next: unknown = owner; next; next = Object.getPrototypeOf(next)) {
    if (Object.hasOwn(next, 'handle')) owner = next;
  }
  if (wrapped.has(owner)) return;
  wrapped.add(owner);
  if (!Object.isFrozen(owner)) intercept(owner, 'handle', followRequests);
}

function followRequests(handle: Method): Method {
  return function (...args) {
    const [, response, done] = args;
    const trail = measurementOf(response)?.routeSource;
    if (trail instanceof Trail && typeof done === 'function' && isRouter(this)) {
      watchMounted(this);
      const outer = trail.enter(this);
      args[2] = function (this: unknown, ...results: unknown[]) {
        trail.returnTo(outer);
        return (done as Method).apply(this, results);
      };
    }
    return handle.apply(this, args);
  };
}

function watchMounted(router: Router): void {
  if (searched.get(router) === router.stack.length) return;
  searched.set(router, router.stack.length);
  for (const { handle } of router.stack) if (isRouter(handle)) watch(handle);
}
