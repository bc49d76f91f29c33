import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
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
  const server = process
    .getBuiltinModule('node:http')
    .createServer(timeouts, (request, response) => {
      if (isHealthCheck(request)) sendHealth(response);
      else handler(request, response);
    });
  markOwnServer(server);
  server.on('connection', (socket) => socket.unref());
  await new Promise<void>((resolve, reject) => {
    const fail = (error: Error) => reject(listenError(error, name, host, port));
    // Exclusive, or in a cluster the workers would take turns to answer, each for itself.
    server.once('error', fail).listen({ port, host, exclusive: true }, () => {
      server.off('error', fail);
      resolve();
    });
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

/** Only a server of our own answers it: a mounted handler leaves the path to its application. */
function isHealthCheck({ method, url = '' }: IncomingMessage): boolean {
  return (method === 'GET' || method === 'HEAD') && /^\/healthz\/?(\?|$)/.test(url);
}

/** It holds no data, so it needs no token, and a probe may give any Host. */
function sendHealth(response: ServerResponse): void {
  response
    .writeHead(200, { ...DATA_HEADERS, 'content-type': 'text/plain; charset=utf-8' })
    .end('ok\n');
}

/** A wildcard address is none to browse to, so it gives way to loopback. */
function urlOf({ address, port }: AddressInfo): string {
  const host = address === '0.0.0.0' || address === '::' ? DEFAULT_HOST : address;
  return `http://${host.includes(':') ? `[${host}]` : host}:${port}`;
}

function listenError(
  cause: NodeJS.ErrnoException,
  name: string,
  host: string,
  port: number,
): Error {
  const { code } = cause;
  const reason =
    code === 'EADDRINUSE' ? 'the port is in use; choose another, or 0' : quoteError(cause);
  const message = `statman: ${name} cannot listen on ${quote(host)}, port ${port}: ${reason}`;
  return Object.assign(new Error(message, { cause }), { code });
}
