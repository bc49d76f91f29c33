import { sharedByCopies } from '@statman/core/internal';

/** What statman measures of HTTP on this thread, so that others' values for it can be left out. */
export const httpCoverage = /* @__PURE__ */ sharedByCopies('httpCoverage.v1', () => ({
  /** How many calls of `instrumentHttp` and its kin have not been stopped. */
  servers: 0,
  /** The same for `instrumentHttpClient`. */
  clients: 0,
  /** Set by whoever needs `isInMeasuredResponse`, which costs a little for each request. */
  marksResponses: false,
  /** True while the response to a measured request emits an event. */
  isInMeasuredResponse: false,
  /** A Fetch API request was measured whose Node response, if it has one, is not known. */
  hasSeenBareRequest: false,
}));
