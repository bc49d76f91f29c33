import { sharedByCopies } from '@statman/core/internal';
import { produce, productionOf } from '@statman/core/internal/recording';
import type { Undo } from './intercept';

// Which of another library's values for the HTTP metrics are of requests that statman measures.

const DURATION = 'http.server.request.duration';

/** It records a request while the response emits an event, which tells which request that is. */
const HTTP_LIBRARY = '@opentelemetry/instrumentation-http';
/** These see the same outgoing requests as `instrumentHttpClient`. */
const CLIENT_LIBRARIES = [HTTP_LIBRARY, '@opentelemetry/instrumentation-undici'];

export const httpCoverage = /* @__PURE__ */ sharedByCopies('httpCoverage.v2', () => ({
  /** Responses are marked only while this is watched, as that costs a little for each request. */
  durations: productionOf(DURATION),
  /** True while the response to a measured request emits an event. */
  isInMeasuredResponse: false,
  /** A Fetch API request was measured whose Node response, if it has one, is not known. */
  hasSeenBareRequest: false,
}));

let coversResponses = false;

export function coverServer(): Undo[] {
  const durations = [{ type: 'histogram', key: DURATION }] as const;
  // For good, as the requests under way at a stop are still recorded.
  if (!coversResponses) produce(durations, () => httpCoverage.isInMeasuredResponse);
  coversResponses = true;
  return [
    produce(durations, (library) => {
      return library === HTTP_LIBRARY && !httpCoverage.hasSeenBareRequest ? false : undefined;
    }),
    produce([{ type: 'counter', key: 'http.server.active_requests' }], () => undefined),
  ];
}

export function coverClient(): Undo {
  return produce([{ type: 'histogram', key: 'http.client.request.duration' }], (library) => {
    return CLIENT_LIBRARIES.includes(library) || undefined;
  });
}
