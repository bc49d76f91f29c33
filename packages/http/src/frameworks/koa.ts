import type { IncomingMessage, ServerResponse } from 'node:http';
import { watchHandler } from '../handlers';
import { follow, intercept, type Method, type Undo } from '../intercept';
import { callWithin, measurementOf, type Measurement, type RouteSource } from '../measurement';
import type { Meter } from '../meter';

// The parts of Koa 2 and 3, their router and koa-mount that are read here.

interface Koa {
  readonly handleRequest: unknown;
  readonly createContext: unknown;
  readonly middleware?: Method[];
}

interface Context {
  readonly req: IncomingMessage;
  readonly res: ServerResponse;
  /** Less the mount paths that the request is under. */
  readonly path: string;
  /** The router's layers that match the path. Those of middleware have no methods. */
  readonly matched?: readonly Layer[];
}

interface Layer {
  readonly path: unknown;
  readonly methods: readonly string[];
  readonly stack?: Method[];
}

interface Mount {
  readonly outer: Mount | undefined;
  /** This and the outer mount paths, joined. */
  readonly prefix: string;
  /** What they leave of the request's path. */
  readonly rest: string;
}

/** The router and koa-mount each overwrite one member of the context as a request moves on. */
const NOTED = {
  _matchedRoute: (route: KoaRoute, value: unknown) => route.noteRoute(value),
  mountPath: (route: KoaRoute, value: unknown) => route.noteMount(String(value)),
};

export function isKoa(target: unknown): target is Koa {
  const { handleRequest, createContext } = (target ?? {}) as Partial<Koa>;
  return typeof handleRequest === 'function' && typeof createContext === 'function';
}

class KoaRoute implements RouteSource {
  readonly framework = 'koa';
  private route: string | undefined;
  private mount: Mount | undefined;

  constructor(readonly context: Context) {}

  /** Called while the context still has the path from outside the mount. */
  noteMount(mountPath: string): void {
    const outer = this.currentMount();
    const prefix = (outer?.prefix ?? '') + mountPath.replace(/\/$/, '');
    this.mount = { outer, prefix, rest: this.context.path.slice(mountPath.length) || '/' };
  }

  noteRoute(path: unknown): void {
    const { matched } = this.context;
    const layer = matched?.findLast((each) => each.path === path && each.methods.length > 0);
    if (matched && !layer) return;
    // The router's own middleware may catch what these throw.
    layer?.stack?.forEach(watchMiddleware);
    const prefix = this.currentMount()?.prefix ?? '';
    this.route = path === '/' && prefix !== '' ? prefix : prefix + String(path);
  }

  template(status: number | undefined): string | undefined {
    // A wildcard is the usual way to answer what nothing else matched.
    return status === 404 && /^[/{(.]*\*\w*[)}]?$/.test(this.route ?? '') ? undefined : this.route;
  }

  /** koa-mount does not say when a request leaves a mount, but it puts the path back. */
  private currentMount(): Mount | undefined {
    let { mount } = this;
    while (mount && mount.rest !== this.context.path) mount = mount.outer;
    return mount;
  }
}

/** Wraps `handleRequest`, which unlike middleware sees every request whenever it was added. */
export function instrumentKoa(app: Koa, meter: Meter): Undo {
  return intercept(
    app,
    'handleRequest',
    followContexts(({ req, res }) => meter.measure(req, res)),
  );
}

/** Finds the routes of requests that their server measures, for one installed copy of Koa. */
export function followKoa(prototype: object): void {
  follow(
    prototype,
    'handleRequest',
    followContexts(({ res }) => measurementOf(res)),
  );
}

function followContexts(measure: (context: Context) => Measurement | undefined) {
  return (handleRequest: Method): Method =>
    function (...args) {
      const context = args[0] as Context;
      const measurement = measure(context);
      if (measurement && !measurement.routeSource) {
        measurement.routeSource = new KoaRoute(context);
        const shared = Object.getPrototypeOf(context) as object;
        if (!('_matchedRoute' in shared)) watchWrites(shared);
      }
      if (measurement) (this as Koa).middleware?.forEach(watchMiddleware);
      return callWithin(measurement, handleRequest, this, args);
    };
}

/** Each is watched, since an error is usually caught by middleware further out. */
function watchMiddleware(middleware: Method, index: number, all: Method[]): void {
  const watched = watchHandler(middleware, measurementOfContext);
  if (watched !== middleware) Reflect.set(all, index, watched);
}

function measurementOfContext([context]: unknown[]): Measurement | undefined {
  return measurementOf((context as Context | undefined)?.res);
}

/** On what an application's contexts inherit from. Each context still reads what it was given. */
function watchWrites(shared: object): void {
  for (const [name, note] of Object.entries(NOTED)) {
    const stored = Symbol(name);
    Reflect.defineProperty(shared, name, {
      configurable: true,
      get(this: Record<symbol, unknown>) {
        return this[stored];
      },
      set(this: Context & Record<symbol, unknown>, value: unknown) {
        this[stored] = value;
        const route = measurementOf(this.res)?.routeSource as Partial<KoaRoute> | undefined;
        if (route?.framework === 'koa' && route.context === this) note(route as KoaRoute, value);
      },
    });
  }
}
