/** Registered, so that every installed copy of core knows the servers of the others. */
const OWN_SERVER = Symbol.for('statman.ownServer');

/** Whether the server is statman's, so that its requests are no part of the service's traffic. */
export function isOwnServer(server: object): boolean {
  return OWN_SERVER in server;
}

export function markOwnServer(server: object): void {
  Object.assign(server, { [OWN_SERVER]: true });
}
