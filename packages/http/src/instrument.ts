import { quote } from '@statman/core/internal';
import { instrumentExpress, isExpress } from './express/app';
import { instrumentFastify, isFastify } from './fastify';
import type { Undo } from './intercept';
import { Meter } from './meter';
import { checkHttpOptions, type HttpOptions } from './options';
import { instrumentServer, isServer } from './server';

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
interface NestApplication {
  getHttpAdapter(): { getInstance(): unknown };
}

/** A server of node:http, node:https or node:http2, or an Express, Fastify or NestJS application. */
export type HttpTarget = NodeServer | ExpressApp | FastifyInstance | NestApplication;

export interface HttpInstrumentation {
  /** Measures no further requests. Those under way are still recorded. */
  stop(): void;
}

/**
 * Records the duration of each request by method, route template and status, and the number of
 * requests in flight. A request is counted once, however many calls cover it.
 */
export function instrumentHttp(target: HttpTarget, options: HttpOptions = {}): HttpInstrumentation {
  checkHttpOptions(options);
  const attach = adapterFor(isNest(target) ? target.getHttpAdapter().getInstance() : target);
  const meter = new Meter(options);
  const undoings = attach(meter);
  meter.start();
  return {
    stop() {
      meter.stop();
      for (const undo of undoings.splice(0)) undo();
    },
  };
}

function isNest(target: unknown): target is NestApplication {
  return typeof (target as Partial<NestApplication> | undefined)?.getHttpAdapter === 'function';
}

function adapterFor(target: unknown): (meter: Meter) => Undo[] {
  if (isExpress(target)) return (meter) => [instrumentExpress(target, meter)];
  if (isFastify(target)) return (meter) => [instrumentFastify(target, meter)];
  if (isServer(target)) {
    const apps = (target.listeners('request') as unknown[]).filter(isExpress);
    return (meter) => [
      instrumentServer(target, meter),
      ...apps.map((app) => instrumentExpress(app, meter)),
    ];
  }
  const given = target instanceof Promise ? 'a promise; await it first' : quote(target);
  throw new TypeError(
    `statman: instrumentHttp takes a Node server or an Express, Fastify or NestJS application, not ${given}`,
  );
}
