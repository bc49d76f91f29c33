import type { IncomingMessage, ServerResponse } from 'node:http';
import { httpCoverage } from '../coverage';
import { intercept } from '../intercept';
import type { Measurement } from '../measurement';
import { peeker } from '../peek';
import { isEventStream } from '../subscriptions';
import { watchAnnounced, type Announcement } from './announced';
import { wasCutShort, watchClose } from './connection';

const statusOf = peeker('statusCode', (response: ServerResponse) => response.statusCode);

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
  const status = statusOf(response);
  if (measurement.isSubscription(status, isAborted) && isEventStream(response)) {
    measurement.discard();
    return;
  }
  measurement.end(isAborted && !response.headersSent ? undefined : status, isAborted);
}
