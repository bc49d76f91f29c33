import type { RouteSource } from '../../measurement';
import { peeker } from '../../peek';
import type { App, Layer, Request, Route } from './internals';
import { layerTemplate, UNKNOWN_MOUNT } from './mounts';

/** A request's stay under one mount path: in a router, a sub-application or middleware. */
class Mount {
  constructor(
    readonly outer: Mount | undefined,
    /** The part of the URL that this and the outer mount paths matched. */
    readonly baseUrl: string,
    /** Missing where a router that is not followed led here. */
    readonly layer?: Layer,
    /** The instrumented application, if it is mounted in one that is not. */
    readonly app?: App,
  ) {}
}

/** `*`, `/*`, `/*rest` and `/{*rest}`. */
const ONLY_WILDCARD = /^[/{]*\*\w*\}?$/;

const baseUrlOf = peeker('baseUrl', (request: Request) => request.baseUrl);
const routeOf = peeker('route', (request: Request) => request.route);

export function isTrail(source: RouteSource | undefined): source is Trail {
  return source?.framework === 'express';
}

/**
 * The mount paths that a request went through. Express itself keeps only the last route's own path,
 * and the matched text of the mount paths, which it puts back when an error leaves one.
 */
export class Trail implements RouteSource {
  readonly framework = 'express';
  /** The innermost that the request is in. */
  private mount: Mount | undefined;
  /** The innermost that the error now under way came out of. */
  private failed: Mount | undefined;
  private route: Route | undefined;
  private routeMount: Mount | undefined;

  constructor(
    private readonly request: Request,
    app: App | undefined,
  ) {
    const baseUrl = app && this.baseUrl();
    if (!baseUrl) return;
    this.mount = new Mount(undefined, baseUrl, undefined, app);
    this.route = request.route;
  }

  /** Gives what to pass to `leave`. */
  enter(layer: Layer): Mount {
    this.noteRoute();
    const baseUrl = this.baseUrl();
    this.failed = undefined;
    return (this.mount = new Mount(this.mountAt(baseUrl), baseUrl, layer));
  }

  /** `signal` is what was passed to `next`. */
  leave(mount: Mount, signal: unknown): void {
    this.noteRoute();
    const isError = Boolean(signal) && signal !== 'route' && signal !== 'router';
    this.failed = isError ? (this.failed ?? mount) : undefined;
    this.mount = mount.outer;
  }

  enterRoute(route: Route): void {
    const baseUrl = this.baseUrl();
    const outer = this.mountAt(baseUrl);
    this.route = route;
    this.routeMount = baseUrl === (outer?.baseUrl ?? '') ? outer : new Mount(outer, baseUrl);
    this.failed = undefined;
  }

  template(status: number | undefined): string | undefined {
    if (status !== 200 || !this.route) this.noteRoute();
    const { route, routeMount } = this;
    const isRouted = route !== undefined && !(status === 404 && isCatchAll(route));
    const template = isRouted ? join(prefixOf(routeMount), route.path) : undefined;
    const last = this.failed ?? (this.mount && this.mountAt(this.baseUrl()));
    if (!last || (isRouted && last === routeMount)) return template;

    // Middleware under a mount path answered or failed: static files, say, or a refusal.
    const prefix = prefixOf(last);
    if (prefix === '' || (template !== undefined && isUnder(prefix, template))) return template;
    if (status === 404) return undefined;
    return prefix.endsWith('*') ? prefix : `${prefix}/*`;
  }

  private baseUrl(): string {
    return baseUrlOf(this.request) ?? '';
  }

  /** A route that a `param` callback refuses is matched, but never entered. */
  private noteRoute(): void {
    const route = routeOf(this.request);
    if (route === this.route || route?.path === undefined) return;
    this.route = route;
    this.routeMount = this.mount;
  }

  /** A request can leave a mount path unseen, by `request.next` or out of the instrumented application. */
  private mountAt(baseUrl: string): Mount | undefined {
    let { mount } = this;
    while (mount && !baseUrl.startsWith(mount.baseUrl)) mount = mount.outer;
    return mount;
  }
}

/** The templates of the mount paths, joined. No text that a client chose is ever part of it. */
function prefixOf(mount: Mount | undefined): string {
  if (!mount) return '';
  const { outer, baseUrl, layer, app } = mount;
  if (app) return app.path().replace(/\/$/, '') || UNKNOWN_MOUNT;
  const matched = baseUrl.slice(outer?.baseUrl.length ?? 0);
  return prefixOf(outer) + (matched && ((layer && layerTemplate(layer, matched)) ?? UNKNOWN_MOUNT));
}

function isUnder(prefix: string, template: string): boolean {
  return template.startsWith(prefix) && !/[\w-]/.test(template.charAt(prefix.length));
}

/** The usual way to answer what nothing else matched, and how NestJS mounts middleware. */
function isCatchAll({ path, methods }: Route): boolean {
  if (typeof path !== 'string' || !path.includes('*')) return false;
  // `router.all` sets `_all`; `app.all` adds each method, even those nobody adds by hand.
  return ONLY_WILDCARD.test(path) || methods._all === true || methods.trace === true;
}

function join(prefix: string, path: unknown): string {
  if (Array.isArray(path)) return path.map((each) => join(prefix, each)).join(',');
  const text = String(path);
  if (prefix === '') return text || '/';
  if (text === '/' || text === '') return prefix;
  return /^\{?\//.test(text) ? prefix + text : `${prefix}/${text}`;
}
