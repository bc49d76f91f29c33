import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Readable } from 'node:stream';

// Runs a handler of node:http for a server of the Fetch API, on stand-ins for Node's two objects.
// They have only the members that the dashboard's routes use.

/** What Bun, Deno and `@hono/node-server`, in this order, pass to a handler after the request. */
interface Connection {
  requestIP?(request: Request): { readonly address: string } | null;
  readonly remoteAddr?: { readonly hostname?: string };
  readonly incoming?: { readonly socket?: Socket & { readonly server?: unknown } };
}

type NodeHandler = (request: IncomingMessage, response: ServerResponse) => void;

/** The bytes that may wait for a slow client before writes are held back. */
const BODY_BUFFER = 16_384;

export function fetchHandler(handler: NodeHandler) {
  return (request: Request, connection?: unknown): Promise<Response> =>
    new Promise((resolve) => {
      const incoming = nodeRequest(request, connection ?? {});
      handler(incoming, nodeResponse(incoming, resolve));
    });
}

function nodeRequest(request: Request, connection: Connection): IncomingMessage {
  const { Readable } = process.getBuiltinModule('node:stream');
  const { EventEmitter } = process.getBuiltinModule('node:events');
  const { host, pathname, search } = new URL(request.url);
  const headers: Record<string, string> = { host, ...Object.fromEntries(request.headers) };
  // The server may compress the answer, and would not see that it is compressed already.
  delete headers['accept-encoding'];
  const real = connection.incoming?.socket;
  const socket = Object.assign(new EventEmitter(), {
    remoteAddress: real?.remoteAddress ?? addressOf(request, connection),
    server: real?.server,
    unref: () => real?.unref(),
  });
  const body = Readable.from(request.body ?? [], { objectMode: false }).on(
    'error',
    () => undefined,
  );
  const members = { method: request.method, url: pathname + search, headers, socket };
  return Object.assign(body, members) as unknown as IncomingMessage;
}

function addressOf(request: Request, connection: Connection): string | undefined {
  try {
    return connection.requestIP?.(request)?.address ?? connection.remoteAddr?.hostname;
  } catch {
    // The request is a copy, or its connection has gone.
    return undefined;
  }
}

function nodeResponse(req: IncomingMessage, answer: (response: Response) => void): ServerResponse {
  const { PassThrough } = process.getBuiltinModule('node:stream');
  const body = new PassThrough().on('error', () => undefined);
  const headers = new Headers();
  const response = Object.assign(body, {
    req,
    socket: req.socket,
    headersSent: false,
    setHeader: (name: string, value: unknown) => headers.set(name, String(value)),
    writeHead(status: number, given: OutgoingHttpHeaders = {}) {
      for (const [name, value] of Object.entries(given)) response.setHeader(name, value);
      response.headersSent = true;
      const isEmpty = req.method === 'HEAD' || status === 204 || status === 304;
      if (isEmpty) body.resume();
      answer(new Response(isEmpty ? null : webStream(body), { status, headers }));
      return response;
    },
  });
  // It waited too long for its turn.
  response.on('close', () => answer(new Response(null, { status: 503 })));
  return response as unknown as ServerResponse;
}

/** A reader that cancels destroys the source. `Readable.toWeb` can throw then, uncaught. */
function webStream(source: Readable): ReadableStream<Uint8Array> {
  const chunks: AsyncIterator<Buffer> = source[Symbol.asyncIterator]();
  return new ReadableStream<Uint8Array>(
    {
      async pull(controller) {
        const next = await chunks.next();
        if (next.done) controller.close();
        else controller.enqueue(next.value);
      },
      cancel: () => void source.destroy(),
    },
    new ByteLengthQueuingStrategy({ highWaterMark: BODY_BUFFER }),
  );
}
