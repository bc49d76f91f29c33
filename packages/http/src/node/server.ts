import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Server } from 'node:net';
import { sharedByCopies } from '@statman/core/internal';
import { intercept, type Undo } from '../intercept';
import { callWithin } from '../measurement';
import type { Meter } from '../meter';

interface Arriving {
  /** Set once there is a Fetch API handler that may ask. */
  isWanted?: boolean;
  request?: IncomingMessage;
  response?: ServerResponse;
}

/** The request that a server is handing to its listeners at this moment. */
export const arriving = sharedByCopies<Arriving>('http.arriving', () => ({}));

/** By its shape: on Bun, an HTTP server is no `net.Server`. */
export function isServer(target: unknown): target is Server {
  const { listen, address, emit } = (target ?? {}) as Partial<Server>;
  return [listen, address, emit].every((member) => typeof member === 'function');
}

/** Wraps `emit`, as a listener could not put the server's other listeners in a request's context. */
export function instrumentServer(server: Server, meter: Meter): Undo {
  return intercept(server, 'emit', (emit) => {
    return function (...args) {
      const event = args[0];
      if (event !== 'request' && event !== 'checkContinue' && event !== 'checkExpectation') {
        return emit.apply(this, args);
      }
      const request = args[1] as IncomingMessage;
      const response = args[2] as ServerResponse;
      const measurement = meter.measure(request, response);
      if (!arriving.isWanted) return callWithin(measurement, emit, this, args);
      arriving.request = request;
      arriving.response = response;
      try {
        return callWithin(measurement, emit, this, args);
      } finally {
        arriving.request = arriving.response = undefined;
      }
    };
  });
}
