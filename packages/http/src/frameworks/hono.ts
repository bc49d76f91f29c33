import { measureFetches, nodeResponseOf } from '../fetch';
import { callHandler } from '../handlers';
import { follow, intercept, type Method, type Undo } from '../intercept';
import { measurementOf, type Measurement, type RouteSource } from '../measurement';
import type { Meter } from '../meter';

// The parts of Hono 4 that are read here.

interface Hono {
  readonly fetch: unknown;
  readonly basePath: unknown;
  readonly router: object;
}

interface Context {
  readonly env: unknown;
  readonly error?: unknown;
  readonly req: { readonly raw: Request };
}

/** What the router holds for each handler and each middleware. Its path has all base paths in it. */
type Registration = [
  handler: Method,
  route: { readonly path: string; readonly method: string; readonly handler: Method },
];

type Match = readonly [matched: readonly (readonly [Registration, unknown])[], ...unknown[]];

export function isHono(target: unknown): target is Hono {
  const { fetch, basePath, router } = (target ?? {}) as Partial<Hono>;
  return typeof fetch === 'function' && typeof basePath === 'function' && router !== undefined;
}

class HonoRoute implements RouteSource {
  readonly framework = 'hono';
  /** Of the last handler that ran. */
  path = '';
  isMiddleware = false;

  constructor(readonly context: Context) {}

  /** A nested application's `onError` leaves no other trace. */
  get handledError(): unknown {
    return this.context.error;
  }

  template(status: number | undefined): string | undefined {
    return status === 404 && (this.isMiddleware || this.path === '/*') ? undefined : this.path;
  }
}

/** Replaces `fetch`, so it must come before the application's `fetch` is handed to a server. */
export function instrumentHono(app: Hono, meter: Meter): Undo {
  followRouter(app.router);
  return intercept(app, 'fetch', (fetch) => measureFetches(fetch, meter));
}

/** Finds the routes of requests that their server measures, for one class of router. */
export function followRouters(prototype: object): void {
  follow(prototype, 'match', (match) => {
    return function (...args) {
      const result = followHandlers(match.apply(this, args));
      followRouter(this as object);
      return result;
    };
  });
}

/** A router replaces its own `match` with a quicker one at the first request. */
function followRouter(router: object): void {
  if (Object.getOwnPropertyDescriptor(router, 'match')?.set) return;
  let { match } = router as { match: Method };
  const followed: Method = function (...args) {
    return followHandlers(match.apply(this, args));
  };
  Reflect.defineProperty(router, 'match', {
    configurable: true,
    get: () => followed,
    set(quicker: Method) {
      match = quicker;
    },
  });
}

/** Hono shows a request's context to nothing but handlers, so each is wrapped as it first matches. */
function followHandlers(match: unknown): unknown {
  for (const [registration] of (match as Match)[0]) {
    const [handler, route] = registration;
    if (handler === route.handler) registration[0] = followHandler(route);
  }
  return match;
}

function followHandler({ path, method, handler }: Registration[1]): Method {
  const isMiddleware = method === 'ALL' && path.endsWith('*');
  // Middleware for every path says nothing of the route.
  const isEverywhere = isMiddleware && path === '/*' && handler.length > 1;
  return function (...args) {
    const context = args[0] as Context;
    const measurement =
      measurementOf(nodeResponseOf(context.env)) ?? measurementOf(context.req.raw);
    const source = measurement && !isEverywhere && routeSourceOf(context, measurement);
    if (source && !(isMiddleware && isBelow(path, source))) {
      source.path = path;
      source.isMiddleware = isMiddleware;
    }
    return callHandler(measurement, handler, this, args);
  };
}

/** A route that passed the request on to middleware around it is still the better name. */
function isBelow(wildcard: string, { path, isMiddleware }: HonoRoute): boolean {
  return !isMiddleware && path !== '' && path.startsWith(wildcard.slice(0, -1));
}

/** `undefined` also in an application that the measured one has passed the request on to. */
function routeSourceOf(context: Context, measurement: Measurement): HonoRoute | undefined {
  const source = (measurement.routeSource ??= new HonoRoute(context)) as Partial<HonoRoute>;
  return source.context === context ? (source as HonoRoute) : undefined;
}
