import type { RouteSource } from '../measurement';
import type { App, Request, Route, Router } from './internals';
import { mountTemplate, UNKNOWN_MOUNT } from './mounts';

/** A request's stay in one router. */
interface Visit {
  readonly outer: Visit | undefined;
  /** Unknown where the request is inside middleware, or a router that is not followed. */
  readonly router: Router | undefined;
  readonly baseUrl: string;
}

/** `*`, `/*`, `/*rest` and `/{*rest}`. */
const ONLY_WILDCARD = /^[/{]*\*\w*\}?$/;

/**
 * The routers that a request went through. Express itself keeps only the last route's own path, and
 * the matched text of the mount paths, which it puts back when an error leaves a router.
 */
export class Trail implements RouteSource {
  private hasEntered = false;
  private visit: Visit | undefined;
  private route: Route | undefined;
  private routeVisit: Visit | undefined;
  /** Not empty if the instrumented application is mounted in one that is not. */
  private readonly appBaseUrl: string;

  constructor(
    private readonly request: Request,
    private readonly app: App,
  ) {
    this.appBaseUrl = request.baseUrl ?? '';
    this.route = request.route;
  }

  /** Gives what to pass to `returnTo` when the request leaves the router. */
  enter(router: Router): Visit | undefined {
    const outer = this.visit;
    // Express gives each request a shape of its own, so every read of one is slow. Up to the first
    // router, nothing has changed since the constructor's.
    if (this.hasEntered) this.noteRoute();
    const baseUrl = this.hasEntered ? (this.request.baseUrl ?? '') : this.appBaseUrl;
    this.visit = { outer, router, baseUrl };
    this.hasEntered = true;
    return outer;
  }

  returnTo(outer: Visit | undefined): void {
    this.noteRoute();
    this.visit = outer;
  }

  template(status: number | undefined): string | undefined {
    const { visit } = this;
    const { route, baseUrl = '' } = this.request;
    const here = baseUrl === visit?.baseUrl ? visit : { outer: visit, router: undefined, baseUrl };
    if (route?.path === undefined) {
      // Middleware under a mount path has answered: static files, say, or a refusal.
      if (status === 404 || baseUrl === '') return undefined;
      const prefix = this.prefixOf(here);
      return prefix.endsWith('*') ? prefix : `${prefix}/*`;
    }
    if (status === 404 && isCatchAll(route)) return undefined;
    if (route === this.route) return join(this.prefixOf(this.routeVisit), route.path);
    const isOwn = here === visit || visit?.router?.stack.some((layer) => layer.route === route);
    return join(this.prefixOf(isOwn ? visit : here), route.path);
  }

  /** Called before each change of router, so a new route belongs to the router being left. */
  private noteRoute(): void {
    const { route } = this.request;
    if (route === this.route) return;
    this.route = route;
    this.routeVisit = this.visit;
  }

  private prefixOf(visit: Visit | undefined): string {
    if (!visit || visit.baseUrl === '') return '';
    const { outer, router, baseUrl } = visit;
    if (!outer?.router) {
      return (baseUrl === this.appBaseUrl && this.app.path().replace(/\/$/, '')) || UNKNOWN_MOUNT;
    }
    const matched = baseUrl.slice(outer.baseUrl.length);
    return this.prefixOf(outer) + (matched && mountTemplate(outer.router, router, matched));
  }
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
