import type { Server } from 'node:net';
import { isNode } from '@statman/core/internal';
import { isOwnServer } from '@statman/delivery';
import { subscribe } from './channels';
import { instrumentFastify, isFastify } from './frameworks/fastify';
import { followFrameworks } from './frameworks/loaded';
import type { Undo } from './intercept';
import { Meter, type HttpInstrumentation } from './meter';
import { expectAnnouncements, type Announcement } from './node/announced';
import { instrumentServer, isServer } from './node/server';
import type { HttpOptions } from './options';

/**
 * Does what `instrumentHttp` does for every HTTP server of this thread, whether it is listening
 * already or is made later. It is for servers that are out of reach, such as that of Next.js.
 */
export function instrumentHttpServers(options: HttpOptions = {}): HttpInstrumentation {
  const meter = new Meter('instrumentHttpServers', options);
  const seen = new WeakSet<object>();
  // Weak, so that a server that has closed can be collected.
  const undoings = new WeakMap<object, Undo>();
  const servers = new Set<WeakRef<object>>();

  function remember(server: object, undo: Undo): void {
    for (const known of servers) if (!known.deref()) servers.delete(known);
    servers.add(new WeakRef(server));
    undoings.set(server, undo);
  }

  /** Called before the server hands the request to its listeners, so the first one is measured too. */
  function adopt(server: object | undefined): void {
    if (!server || seen.has(server)) return;
    seen.add(server);
    if (!isServer(server) || isOwnServer(server)) return;
    // Fastify's is measured already.
    if (!undoings.has(server)) remember(server, instrumentServer(server, meter));
    followFrameworks(server);
  }

  return meter.start(
    expectAnnouncements(),
    subscribe('http.server.request.start', (message: Announcement & { server?: Server }) => {
      adopt(message.server);
      if (isNode) meter.announcement = message;
    }),
    // An HTTP/2 server says nothing of its requests, so it is found by its connections.
    subscribe('net.server.socket', ({ socket: { server } }: { socket: { server?: Server } }) => {
      if (server && 'updateSettings' in server) adopt(server);
    }),
    subscribe('fastify.initialization', ({ fastify }: { fastify: unknown }) => {
      if (!isFastify(fastify)) return;
      remember(fastify.server as object, instrumentFastify(fastify, meter, true));
    }),
    () => {
      for (const server of servers) undoings.get(server.deref() ?? server)?.();
    },
  );
}
