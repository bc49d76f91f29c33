import type { IncomingMessage } from 'node:http';
import type { LabelValue, LabelValues } from '@statman/core';
import { checkCallback, checkFlag, checkOptions, checkText } from '@statman/core/internal';
import { labelText, LIMITS, quote } from '@statman/core/internal';
import { OWN_LABELS } from './metrics';

/** How a request ended, as `isError` sees it. */
export interface HttpOutcome {
  /** `undefined` if none was sent. */
  readonly status: number | undefined;
  /** What was thrown for the request, if anything. */
  readonly error: unknown;
  /** What statman would decide. */
  readonly failed: boolean;
}

/** The functions get Node's own request, or with Hono and `instrumentFetch` a Fetch API `Request`. */
export interface HttpOptions<Incoming = IncomingMessage> {
  /**
   * Gives a request's route template, such as `/orders/:id`, as its response ends or while it hangs.
   * `undefined` leaves the route to the framework.
   * Never return the URL itself: each distinct value is a series.
   */
  readonly route?: (request: Incoming) => string | undefined;
  /**
   * Asked as a request arrives; `true` leaves it out of every metric. By default, the paths in
   * `STATMAN_HTTP_IGNORE_PATHS` are left out.
   */
  readonly ignore?: (request: Incoming) => boolean;
  /**
   * Further labels: a value or a function for each, or one function that gives them all. Functions
   * are asked as the response ends, so only fixed values label the requests in flight.
   */
  readonly labels?:
    | Readonly<Record<string, LabelValue | ((request: Incoming) => LabelValue)>>
    | ((request: Incoming) => LabelValues | undefined);
  /** Decides whether a request failed. With `undefined`, it did if it got a 5xx or was aborted. */
  readonly isError?: (request: Incoming, outcome: HttpOutcome) => boolean | undefined;
  /** `true` for a request that is held on purpose, such as a long poll: it has no latency and cannot hang. */
  readonly isSubscription?: (request: Incoming) => boolean;
  /**
   * Adds up methods, queries and outgoing requests by the route that they ran for. By default, as
   * `STATMAN_BREAKDOWN` says, or else off.
   */
  readonly breakdown?: boolean;
  /**
   * Adds the labels that OpenTelemetry's conventions require: `url.scheme`, and the method of the
   * requests in flight. By default, as `STATMAN_HTTP_SEMANTIC_CONVENTIONS` says, or else off.
   */
  readonly semanticConventions?: boolean;
}

export function checkHttpOptions(owner: string, options: HttpOptions<never>): void {
  checkOptions(owner, options, [
    'route',
    'ignore',
    'breakdown',
    'labels',
    'semanticConventions',
    'isError',
    'isSubscription',
  ]);
  const { route, ignore, breakdown = false, semanticConventions = false, labels = {} } = options;
  checkCallback('route', route);
  checkCallback('ignore', ignore);
  checkCallback('isError', options.isError);
  checkCallback('isSubscription', options.isSubscription);
  checkFlag('breakdown', breakdown);
  checkFlag('semanticConventions', semanticConventions);
  if (typeof labels !== 'function') checkLabels(labels);
}

function checkLabels(labels: unknown): void {
  if (typeof labels !== 'object' || labels === null || Array.isArray(labels)) {
    throw new TypeError(
      "statman: labels must be an object such as { app: 'shop' }, or a function that gives one",
    );
  }
  const entries = Object.entries(labels);
  const room = LIMITS.labelsPerSeries - OWN_LABELS.length;
  if (entries.length > room) throw new RangeError(`statman: labels takes up to ${room} labels`);
  for (const [name, value] of entries) {
    if (OWN_LABELS.includes(checkText('a label name', name, LIMITS.labelNameLength))) {
      throw new TypeError(`statman: statman sets the label ${quote(name)}; choose another name`);
    }
    const text = typeof value === 'function' ? '' : labelText(value);
    if (text !== undefined && text.length <= LIMITS.labelValueLength) continue;
    throw new TypeError(
      `statman: the label ${quote(name)} must be a function, a number or a string of up to ` +
        `${LIMITS.labelValueLength} characters, not ${quote(value)}`,
    );
  }
}
