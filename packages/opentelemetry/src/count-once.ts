import type { Counter, Histogram } from '@opentelemetry/api';
import { httpCoverage } from '@statman/http/internal';
import { quote, warnOnce } from '@statman/core/internal';

// statman's HTTP metrics have the names of OpenTelemetry's. Where both measure a request, it is
// statman's measurement that counts.

/** The one whose values come while a response emits an event, which tells its request. */
const SERVER_SCOPE = '@opentelemetry/instrumentation-http';
/** These see the same outgoing requests as `instrumentHttpClient`. */
const CLIENT_SCOPES = [SERVER_SCOPE, '@opentelemetry/instrumentation-undici'];

export function histogramCountingOnce(
  scope: string,
  name: string,
  histogram: Histogram,
): Histogram {
  const isCounted = durationTest(scope, name);
  if (!isCounted) return histogram;
  return {
    record(value, attributes, context) {
      if (!isCounted()) histogram.record(value, attributes, context);
    },
  };
}

export function upDownCounterCountingOnce(scope: string, name: string, counter: Counter): Counter {
  if (name !== 'http.server.active_requests') return counter;
  // A request's end is taken back only if its start was counted.
  let counted = 0;
  return {
    add(value, attributes) {
      if (value < 0 ? counted <= 0 : httpCoverage.servers > 0 && giveWay(scope, name)) return;
      counted += Number.isFinite(value) ? value : 0;
      counter.add(value, attributes);
    },
  };
}

/** Gives a function that tells whether statman has measured the request being recorded. */
function durationTest(scope: string, name: string): (() => boolean) | undefined {
  if (name === 'http.client.request.duration') {
    const isKnown = CLIENT_SCOPES.includes(scope);
    return () => httpCoverage.clients > 0 && (isKnown || giveWay(scope, name));
  }
  if (name !== 'http.server.request.duration') return undefined;
  httpCoverage.marksResponses = true;
  return () => {
    if (httpCoverage.isInMeasuredResponse) return true;
    const mayBeCounted = scope !== SERVER_SCOPE || httpCoverage.hasSeenBareRequest;
    return mayBeCounted && httpCoverage.servers > 0 && giveWay(scope, name);
  };
}

/** For values whose requests are not known, and probably are statman's. */
function giveWay(scope: string, name: string): true {
  warnOnce('STATMAN_OPENTELEMETRY', `${scope} ${name}`, () => {
    return `statman measures HTTP requests itself, so the values of ${quote(scope)} for ${name} are left out; if those are other requests, measure them with statman too`;
  });
  return true;
}
