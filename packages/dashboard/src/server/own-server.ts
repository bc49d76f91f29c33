import type { RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { markOwnServer } from '@statman/delivery';
import { quote, quoteError, warnOnce } from '@statman/core/internal';
import { DEFAULT_HOST } from '../options';
import { DATA_HEADERS } from './respond';

export interface OwnServer {
  readonly url: string;
  stop(): Promise<void>;
}

/** The ms that a client has to send its whole request. */
const REQUEST_TIMEOUT = 30_000;

/** In ms: over a minute, so that senders and scrapers keep their connections. */
const KEEP_ALIVE_TIMEOUT = 65_000;

/** Serves `/healthz`, and gives the rest to the handler. Never keeps the process alive. */
export async function listenOwn(
  /** What messages call it. */
  name: string,
  handler: RequestListener,
  host: string,
  port: number,
): Promise<OwnServer> {
  const timeouts = { requestTimeout: REQUEST_TIMEOUT, keepAliveTimeout: KEEP_ALIVE_TIMEOUT };
  const { createServer } = process.getBuiltinModule('node:http');
  const events = process.getBuiltinModule('node:events');
  const server = createServer(timeouts, withHealthCheck(handler));
  markOwnServer(server);
  server.on('connection', (socket) => socket.unref());
  // Exclusive, or in a cluster the workers would take turns to answer, each for itself.
  server.listen({ port, host, exclusive: true });
  await events.once(server, 'listening').catch((cause: unknown) => {
    const { code } = cause as NodeJS.ErrnoException;
    const reason =
      code === 'EADDRINUSE' ? 'the port is in use; choose another, or 0' : quoteError(cause);
    const message = `statman: ${name} cannot listen on ${quote(host)}, port ${port}: ${reason}`;
    throw Object.assign(new Error(message, { cause }), { code });
  });
  server.unref().on('error', (error) => {
    warnOnce('STATMAN_DASHBOARD', name, () => `the server of ${name}: ${quoteError(error)}`);
  });

  let stopping: Promise<void> | undefined;
  const stop = (): Promise<void> =>
    (stopping ??= new Promise((resolve) => {
      server.close(() => resolve()).closeAllConnections();
    }));
  return { url: urlOf(server.address() as AddressInfo), stop };
}

/**
 * Only a server of our own answers it: a mounted handler leaves the path to its application. It
 * holds no data, so it needs no token, and a probe may give any Host.
 */
function withHealthCheck(handler: RequestListener): RequestListener {
  const headers = { ...DATA_HEADERS, 'content-type': 'text/plain; charset=utf-8' };
  return (request, response) => {
    const isRead = request.method === 'GET' || request.method === 'HEAD';
    const isProbe = isRead && /^\/healthz\/?(\?|$)/.test(request.url ?? '');
    if (isProbe) response.writeHead(200, headers).end('ok\n');
    else handler(request, response);
  };
}

/** A wildcard address is none to browse to, so it gives way to loopback. */
function urlOf({ address, port }: AddressInfo): string {
  const host = address === '0.0.0.0' || address === '::' ? DEFAULT_HOST : address;
  return `http://${host.includes(':') ? `[${host}]` : host}:${port}`;
}
