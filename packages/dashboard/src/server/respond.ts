import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { setTimer } from '@statman/core/internal';
import { Refusal } from './refusal';

/** The most answers under way at once, streams aside. Each can hold a copy of the data. */
export const MAX_READS = 16;
export const MAX_WAITING = 240;

/** The ms that a client has to take an answer, or one update of a stream. */
export const READ_TIMEOUT = 30_000;

export const DATA_HEADERS = {
  // no-transform keeps a host's compression middleware from holding a stream back.
  'cache-control': 'no-store, no-transform',
  'content-security-policy': "default-src 'none'; frame-ancestors 'none'",
  'cross-origin-resource-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
};

const JSON_HEADERS = { ...DATA_HEADERS, 'content-type': 'application/json; charset=utf-8' };

export function sendJson(
  response: ServerResponse,
  status: number,
  body: object,
  headers: OutgoingHttpHeaders = {},
): void {
  response.writeHead(status, { ...JSON_HEADERS, ...headers });
  response.end(`${JSON.stringify(body)}\n`);
}

export function sendRefusal(response: ServerResponse, { status, message, headers }: Refusal): void {
  sendJson(response, status, { error: message }, headers);
}

/** Makes each chunk of JSON only once the client has room for it. */
export async function sendChunks(response: ServerResponse, chunks: AsyncIterable<string>) {
  response.writeHead(200, JSON_HEADERS);
  await process.getBuiltinModule('node:stream/promises').pipeline(chunks, response);
}

export async function sendGzipFile(
  response: ServerResponse,
  name: string,
  chunks: AsyncIterable<Uint8Array>,
) {
  response.writeHead(200, {
    ...DATA_HEADERS,
    'content-type': 'application/octet-stream',
    'content-disposition': `attachment; filename="${name}"`,
  });
  const gzip = process.getBuiltinModule('node:zlib').createGzip();
  await process.getBuiltinModule('node:stream/promises').pipeline(chunks, gzip, response);
}

export function tooBusy(message: string): Refusal {
  return new Refusal(503, message, { 'retry-after': '5' });
}

/** Bounds how many answers slow clients can hold in memory, and for how long. */
export class ReadLimit {
  /** In order of arrival; the first `MAX_READS` are under way. */
  private readonly queue: (() => void)[] = [];

  /** Resolves when it is this response's turn; never, if its client leaves before. */
  admit(response: ServerResponse): Promise<void> {
    const { queue } = this;
    if (queue.length >= MAX_READS + MAX_WAITING) throw tooBusy('too many reads are under way');
    return new Promise((begin) => {
      if (isGone(response)) return;
      const cancel = setTimer(() => response.destroy(), READ_TIMEOUT);
      onClose(response, () => {
        cancel();
        queue.splice(queue.indexOf(begin), 1);
        queue[MAX_READS - 1]?.();
      });
      if (queue.push(begin) <= MAX_READS) begin();
    });
  }
}

/** A host's middleware can take so long that the client has left before we are called. */
export function isGone(response: ServerResponse): boolean {
  return response.destroyed || response.req.socket.destroyed;
}

/** A response that waits behind another on its connection does not hear of that closing. */
export function onClose(response: ServerResponse, listener: () => void): void {
  const { socket } = response.req;
  const close = (): void => {
    response.off('close', close);
    socket.off('close', close);
    listener();
  };
  response.on('close', close);
  if (!response.socket) socket.on('close', close);
}
