import type { AsyncResource } from 'node:async_hooks';
import { histogram } from '@statman/core';
import { breakdowns, keepsExemplars, type Breakdown } from '@statman/core/internal/recording';
import { isEnabled, now, warnOnce } from '@statman/core/internal';
import { methodLabel } from '../metrics';
import { groupOf, hasOptions, isIgnored } from './options';

/** Where a request goes. A Unix socket has its path as the address, and no port. */
export interface CalledServer {
  readonly address: string;
  readonly port: number | undefined;
}

interface Call {
  readonly startedAt: number;
  readonly group: string | undefined;
  readonly breakdown: Breakdown | undefined;
  /** For its exemplar: a response comes in the async context of whoever opened the connection. */
  readonly caller: AsyncResource | undefined;
  isOpen: boolean;
}

/** Registered, so that a request is counted once, however many calls and installed copies see it. */
const CALL = Symbol.for('statman.http.call');

export interface Outgoing {
  readonly method: string;
  /** Through a forward proxy, a whole URL, or for `CONNECT` a host and port. */
  readonly path: string;
  /** `null` if it is ignored. */
  [CALL]?: Call | null;
}

/** What the requests of one client say of themselves. */
export interface Client<Request> {
  /** The server that it connects to. */
  peerOf(request: Request): CalledServer;
  asksForUpgrade(request: Request): boolean;
}

const ABSOLUTE = /^https?:\/\/[^/?]*/i;

const MANY_SERVERS = 100;
/** The first servers that requests went to. */
const servers = new Set<string>();

/**
 * Times requests until the headers of their responses. A caller need not read a body, or may read it
 * for hours, and for such clients the semantic conventions end the time there.
 */
export class Calls<Request extends Outgoing> {
  private readonly durations = histogram('http.client.request.duration', {
    unit: 's',
    description: 'Time from the start of an outgoing request to the headers of its response',
    labels: [
      'http.request.method',
      'server.address',
      'server.port',
      'http.response.status_code',
      'error.type',
    ],
  });

  constructor(private readonly client: Client<Request>) {}

  /** Call it in the caller's async context. Gives whether this call has begun to time the request. */
  begin(request: Request): boolean {
    if (!isEnabled() || request[CALL] !== undefined) return false;
    request[CALL] = null;
    const { method, path } = request;
    const asked = hasOptions()
      ? { method, ...this.destinationOf(request), path: path.replace(ABSOLUTE, '') || '/' }
      : undefined;
    if (asked && isIgnored(asked)) return false;
    // Not every client tells when a tunnel or an upgrade is granted, so such a call may never end.
    const hasEnd = breakdowns.find && method !== 'CONNECT' && !this.client.asksForUpgrade(request);
    request[CALL] = {
      group: asked && groupOf(asked),
      startedAt: now(),
      breakdown: hasEnd ? breakdowns.find?.() : undefined,
      caller: keepsExemplars() ? currentContext() : undefined,
      isOpen: true,
    };
    return true;
  }

  answer(request: Request, status: number): void {
    // 100 Continue and 103 Early Hints come before the answer.
    if (status >= 200) this.end(request, status, status >= 400 ? status : undefined);
  }

  fail(request: Request, error: unknown): void {
    this.end(request, undefined, errorType(error));
  }

  private end(request: Request, status: number | undefined, error: string | number | undefined) {
    const call = request[CALL];
    if (!call?.isOpen) return;
    call.isOpen = false;
    const milliseconds = now() - call.startedAt;
    const { address, port } = call.group
      ? { address: call.group, port: undefined }
      : this.destinationOf(request);
    const series = this.durations.with({
      'http.request.method': methodLabel(request.method),
      'server.address': address,
      'server.port': port,
      'http.response.status_code': status,
      'error.type': error,
    });
    if (call.caller) call.caller.runInAsyncScope(() => series.record(milliseconds / 1000));
    else series.record(milliseconds / 1000);
    const host = port !== undefined && address.includes(':') ? `[${address}]` : address;
    const server = port === undefined ? host : `${host}:${port}`;
    call.breakdown?.add(`HTTP ${server}`, milliseconds);
    noteServer(server);
  }

  private destinationOf(request: Request): CalledServer {
    const { method, path } = request;
    const origin = method === 'CONNECT' ? `http://${path}` : ABSOLUTE.exec(path)?.[0];
    return origin && !path.startsWith('/') && URL.canParse(origin)
      ? destinationOfUrl(origin)
      : this.client.peerOf(request);
  }
}

function noteServer(server: string): void {
  if (servers.size > MANY_SERVERS || servers.add(server).size <= MANY_SERVERS) return;
  warnOnce('STATMAN_HTTP', 'servers', () => {
    return (
      `outgoing requests have gone to over ${MANY_SERVERS} servers, and each adds series to every ` +
      'scrape; call instrumentHttpClient with the option group or ignore'
    );
  });
}

function currentContext(): AsyncResource {
  return new (process.getBuiltinModule('node:async_hooks').AsyncResource)('statman.http.call');
}

/** A code or a class's name, and never a message: `abort()` takes any text as its reason. */
function errorType(error: unknown): string {
  const { code, name, cause } = Object(error) as {
    code?: unknown;
    name?: unknown;
    cause?: unknown;
  };
  // node:http wraps the reason of a signal, where fetch gives it as it is.
  if (code === 'ABORT_ERR') {
    return (cause as Error | undefined)?.name === 'TimeoutError' ? 'TimeoutError' : 'AbortError';
  }
  if (typeof code === 'string') return code;
  return typeof name === 'string' ? name : '_OTHER';
}

export function destinationOfUrl(origin: string | URL): CalledServer {
  const { hostname, port, protocol } = new URL(origin);
  const address = hostname.replace(/^\[(.*)\]$/, '$1');
  return { address, port: Number(port) || (protocol === 'https:' ? 443 : 80) };
}
