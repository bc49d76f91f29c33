import { quote } from '@statman/core/internal';
import { instrumentExpress, isExpress } from './frameworks/express/app';
import { instrumentFastify, isFastify } from './frameworks/fastify';
import { instrumentHono, isHono } from './frameworks/hono';
import { instrumentKoa, isKoa } from './frameworks/koa';
import { followNest, isNest, type NestApplication } from './frameworks/nest';
import type { Undo } from './intercept';
import { Meter, type HttpInstrumentation } from './meter';
import { instrumentServer, isServer } from './node/server';
import type { HttpOptions } from './options';

// Each is told apart by its shape, so that no framework or its types need be installed.
interface NodeServer {
  listen: unknown;
  getConnections: unknown;
}
interface ExpressApp {
  use: unknown;
  engine: unknown;
}
interface FastifyInstance {
  addHook: unknown;
  server: unknown;
}
interface KoaApp {
  callback: unknown;
  createContext: unknown;
}
interface HonoApp {
  fetch: unknown;
  basePath: unknown;
}

/** A server of node:http, node:https or node:http2, or an Express, Fastify, Koa or NestJS application. */
export type HttpTarget = NodeServer | ExpressApp | FastifyInstance | KoaApp | NestApplication;

/** For Hono, whose options get a `Request`. Call it before `app.fetch` is handed to a server. */
export function instrumentHttp(app: HonoApp, options?: HttpOptions<Request>): HttpInstrumentation;
/**
 * Records the duration of each request by method, route template and status, and the number of
 * requests in flight. A request is counted once, however many calls cover it.
 */
export function instrumentHttp(target: HttpTarget, options?: HttpOptions): HttpInstrumentation;
export function instrumentHttp(target: unknown, options: HttpOptions<never> = {}) {
  const connect = adapterFor(isNest(target) ? target.getHttpAdapter().getInstance() : target);
  const meter = new Meter('instrumentHttp', options);
  if (isNest(target)) followNest(target);
  return meter.start(...connect(meter));
}

function adapterFor(target: unknown): (meter: Meter) => Undo[] {
  if (isExpress(target)) return (meter) => [instrumentExpress(target, meter)];
  if (isFastify(target)) return (meter) => [instrumentFastify(target, meter)];
  if (isKoa(target)) return (meter) => [instrumentKoa(target, meter)];
  if (isHono(target)) return (meter) => [instrumentHono(target, meter)];
  if (isServer(target)) {
    const apps = (target.listeners('request') as unknown[]).filter(isExpress);
    return (meter) => [
      instrumentServer(target, meter),
      ...apps.map((app) => instrumentExpress(app, meter)),
    ];
  }
  let given = target instanceof Promise ? 'a promise; await it first' : quote(target);
  if (typeof target === 'function') given += '; for a Fetch API handler, use instrumentFetch';
  throw new TypeError(
    `statman: instrumentHttp takes a Node server or an Express, Fastify, Koa, Hono or NestJS application, not ${given}`,
  );
}
