import type { AsyncResource } from 'node:async_hooks';
import { histogram } from '@statman/core';
import { breakdowns, keepsExemplars, type Breakdown } from '@statman/core/internal/recording';
import { isEnabled, now } from '@statman/core/internal';
import { methodLabel } from '../metrics';

/** Where a request goes. A Unix socket has its path as the address, and no port. */
export interface Destination {
  readonly address: string;
  readonly port: number | undefined;
}

interface Call {
  readonly startedAt: number;
  readonly breakdown: Breakdown | undefined;
  /** For its exemplar: a response comes in the async context of whoever opened the connection. */
  readonly caller: AsyncResource | undefined;
  isOpen: boolean;
}

/** Registered, so that a request is counted once, however many calls and installed copies see it. */
const CALL = Symbol.for('statman.http.call');

export interface Outgoing {
  readonly method: string;
  [CALL]?: Call;
}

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

  constructor(private readonly destinationOf: (request: Request) => Destination) {}

  /** Call it in the caller's async context. Any call after the first does nothing. */
  begin(request: Request): void {
    if (!isEnabled()) return;
    request[CALL] ??= {
      startedAt: now(),
      breakdown: breakdowns.find?.(),
      caller: keepsExemplars() ? currentContext() : undefined,
      isOpen: true,
    };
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
    const { address, port } = this.destinationOf(request);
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
    call.breakdown?.add(`HTTP ${host}${port === undefined ? '' : `:${port}`}`, milliseconds);
  }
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

export function destinationOfUrl(origin: string | URL): Destination {
  const { hostname, port, protocol } = new URL(origin);
  const address = hostname.replace(/^\[(.*)\]$/, '$1');
  return { address, port: Number(port) || (protocol === 'https:' ? 443 : 80) };
}
