import type { IncomingMessage, ServerResponse } from 'node:http';
import { httpCoverage } from '../coverage';
import { intercept } from '../intercept';
import type { Measurement } from '../measurement';
import { peek } from '../peek';
import { watchAnnounced, type Announcement } from './announced';
import { wasCutShort, watchClose } from './connection';

export const EVENT_STREAM = /^\s*text\/event-stream/i;
const EVENT_STREAM_LINE = /\ncontent-type:\s*text\/event-stream/i;

/** All that Node keeps of headers that went straight to `writeHead`. */
interface SentHead {
  readonly _header?: unknown;
  readonly _contentLength?: unknown;
}

/** Ends the measurement when the response ends or its connection goes. */
export function endWithResponse(
  measurement: Measurement,
  request: IncomingMessage,
  response: ServerResponse,
  announcement: Announcement | undefined,
): void {
  if (announcement?.response === response && !announcement.socket.destroyed) {
    watchAnnounced(announcement, (isAborted) => end(measurement, response, isAborted));
    return;
  }
  const carrier = watchClose(request, response, () => end(measurement, response, true));
  response.on('finish', () => end(measurement, response, wasCutShort(carrier)));
}

/** Lets a listener that records the request a second time be told from one of another response. */
export function markEvents(response: ServerResponse): void {
  intercept(response, 'emit', (emit) => {
    return function (...args) {
      const before = httpCoverage.isInMeasuredResponse;
      httpCoverage.isInMeasuredResponse = true;
      try {
        return emit.apply(this, args);
      } finally {
        httpCoverage.isInMeasuredResponse = before;
      }
    };
  });
}

function end(measurement: Measurement, response: ServerResponse, isAborted: boolean): void {
  if (!measurement.isOpen) return;
  const status = peek(response, 'statusCode');
  if (measurement.isSubscription(status, isAborted) && isEventStream(response)) {
    measurement.discard();
    return;
  }
  measurement.end(isAborted && !response.headersSent ? undefined : status, isAborted);
}

function isEventStream(response: Partial<ServerResponse> & SentHead): boolean {
  // Most responses have a length, which is far quicker to read than their headers.
  if ((peek(response, '_contentLength') ?? null) !== null) return false;
  const { _header: head } = response;
  if (typeof head === 'string' && head.startsWith('HTTP/')) return EVENT_STREAM_LINE.test(head);
  return EVENT_STREAM.test(String(response.getHeader?.('content-type')));
}
