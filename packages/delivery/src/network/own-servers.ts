import type { EventEmitter } from 'node:events';
import { unwrapped } from './own-requests';

/** Registered, so that every installed copy of core knows the servers of the others. */
const OWN_SERVER = Symbol.for('statman.ownServer');

/** Whether the server is statman's, so that its requests are no part of the service's traffic. */
export function isOwnServer(server: object): boolean {
  return OWN_SERVER in server;
}

/** An `emit` of its own also hides it from OpenTelemetry, which wraps that of the prototype. */
export function markOwnServer(server: { emit: EventEmitter['emit'] }): void {
  Object.assign(server, { [OWN_SERVER]: true, emit: unwrapped(server.emit) });
}
