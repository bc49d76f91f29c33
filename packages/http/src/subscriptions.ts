import type { IncomingMessage, ServerResponse } from 'node:http';
import { peeker } from './peek';

export const EVENT_STREAM = /^\s*text\/event-stream/i;

/** Content types that are sent for as long as the client listens. */
const ENDLESS = /^\s*(text\/event-stream|multipart\/x-mixed-replace|application\/(x-)?ndjson)/i;

/** All that Node keeps of headers that went straight to `writeHead`. */
interface SentHead {
  readonly _header?: unknown;
  readonly _contentLength?: unknown;
}

type Response = Partial<ServerResponse> & SentHead;

const lengthOf = peeker('_contentLength', (response: Response) => response._contentLength);
const urlOf = peeker('url', (request: IncomingMessage) => request.url);

export function isEventStream(response: Response): boolean {
  // Most responses have a length, which is far quicker to read than their headers.
  if ((lengthOf(response) ?? null) !== null) return false;
  return EVENT_STREAM.test(contentTypeOf(response));
}

/** Whether a response is meant to last, or waits only for its client to read. Neither is hung. */
export function lastsByDesign(response: Response): boolean {
  if (response.writableEnded || response.writableNeedDrain) return true;
  return ENDLESS.test(contentTypeOf(response));
}

/** For a `GET`. The handshake has no session yet, and is answered at once. */
export function isSocketIoPoll(request: IncomingMessage): boolean {
  const url = urlOf(request) ?? '';
  return url.includes('transport=polling') && /[?&]EIO=/.test(url) && /[?&]sid=/.test(url);
}

function contentTypeOf(response: Response): string {
  const { _header: head } = response;
  if (typeof head !== 'string' || !head.startsWith('HTTP/')) {
    return String(response.getHeader?.('content-type'));
  }
  return /\ncontent-type:(.*)/i.exec(head)?.[1] ?? '';
}
