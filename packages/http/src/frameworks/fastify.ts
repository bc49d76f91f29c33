import type { IncomingMessage, ServerResponse } from 'node:http';
import { quoteError } from '@statman/core/internal';
import { watchHandler } from '../handlers';
import type { Method, Undo } from '../intercept';
import { callWithin, measurementOf, type Measurement, type RouteSource } from '../measurement';
import type { Meter } from '../meter';
import { instrumentServer, isServer } from '../node/server';

interface Request {
  readonly raw: IncomingMessage;
  readonly routeOptions: { readonly url?: string };
}

interface Reply {
  readonly raw: ServerResponse;
}

type Done = () => void;

interface Fastify {
  readonly server: unknown;
  addHook(name: 'onRequest', hook: (request: Request, reply: Reply, done: Done) => void): void;
  addHook(
    name: 'onSend' | 'onError',
    hook: (request: Request, reply: Reply, value: unknown, done: Done) => void,
  ): void;
  addHook(name: 'onRoute', hook: (route: { handler: Method }) => void): void;
}

export function isFastify(target: unknown): target is Fastify {
  const candidate = target as Partial<Fastify> | undefined;
  return typeof candidate?.addHook === 'function' && candidate.server !== undefined;
}

/** Read as the response ends, since `reply.callNotFound()` takes a request's route away. */
class FastifyRoute implements RouteSource {
  readonly framework = 'fastify';

  constructor(private readonly request: Request) {}

  template(): string | undefined {
    return this.request.routeOptions.url;
  }
}

/**
 * The server sees a request first, and sees those that Fastify refuses before any hook. The hooks
 * know the route, and see what passes the server by: `inject()`, and the second server that Fastify
 * opens when `localhost` has two addresses. An application that `isNew` has no hooks yet.
 */
export function instrumentFastify(app: Fastify, meter: Meter, isNew = false): Undo {
  function measure(request: Request, reply: Reply): Measurement | undefined {
    const measurement = meter.measure(request.raw, reply.raw);
    if (measurement && measurement.routeSource?.framework !== 'fastify') {
      measurement.routeSource = new FastifyRoute(request);
    }
    return measurement;
  }

  try {
    app.addHook('onRequest', (request, reply, done) => {
      callWithin(measure(request, reply), done, undefined, []);
    });
    if (!isNew) {
      // For a request that an earlier onRequest hook answers.
      app.addHook('onSend', (request, reply, _payload, done) => {
        measure(request, reply);
        done();
      });
    }
    app.addHook('onError', (request, reply, error, done) => {
      measure(request, reply)?.noteThrown(error);
      done();
    });
    // No hook tells when a handler settles after its client has left or its reply has gone.
    app.addHook('onRoute', (route) => {
      route.handler = watchHandler(route.handler, (args) =>
        measurementOf((args[1] as Reply | undefined)?.raw),
      );
    });
  } catch (error) {
    throw new Error(
      `statman: call instrumentHttp before the application's listen(), ready() or inject(); Fastify said ${quoteError(error)}`,
      { cause: error },
    );
  }
  return isServer(app.server) ? instrumentServer(app.server, meter) : () => undefined;
}
