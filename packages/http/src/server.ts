import type { IncomingMessage, ServerResponse } from 'node:http';
import { Server } from 'node:net';
import { intercept, type Undo } from './intercept';
import type { Meter } from './meter';

export function isServer(target: unknown): target is Server {
  return target instanceof Server;
}

/** Wraps `emit`, as a listener could not put the server's other listeners in a request's context. */
export function instrumentServer(server: Server, meter: Meter): Undo {
  return intercept(server, 'emit', (emit) => {
    return function (...args) {
      const event = args[0];
      if (event === 'request' || event === 'checkContinue' || event === 'checkExpectation') {
        const measurement = meter.measure(args[1] as IncomingMessage, args[2] as ServerResponse);
        if (measurement?.breakdown) return measurement.breakdown.run(emit, this, args);
      }
      return emit.apply(this, args);
    };
  });
}
