import type { IncomingMessage, ServerResponse } from 'node:http';
import { quote } from '@statman/core/internal';
import { callHandler } from './handlers';
import type { Method } from './intercept';
import { attach, callWithin, measurementOf, type Measurement } from './measurement';
import { dropRequest, Meter, type HttpInstrumentation } from './meter';
import { arriving } from './node/server';
import type { HttpOptions } from './options';
import { EVENT_STREAM } from './subscriptions';

/** What `@hono/node-server` passes after the request. */
interface NodeBindings {
  readonly incoming?: IncomingMessage;
  readonly outgoing?: ServerResponse;
}

/** On Deno, reading a request's signal prints a warning, and does not show that its client has left. */
const SIGNAL_TELLS = !('Deno' in globalThis);

/**
 * Gives a handler that does what `handler` does, and records what `instrumentHttp` records. It is for
 * `Bun.serve`, `Deno.serve` and whatever else takes a function from a `Request` to a `Response`.
 */
export function instrumentFetch<Rest extends unknown[], Result, Receiver = unknown>(
  handler: (this: Receiver, request: Request, ...rest: Rest) => Result,
  options: HttpOptions<Request> = {},
): ((this: Receiver, request: Request, ...rest: Rest) => Result) & HttpInstrumentation {
  if (typeof handler !== 'function') {
    throw new TypeError(
      `statman: instrumentFetch takes a function from a Request to a Response, not ${quote(handler)}`,
    );
  }
  const meter = new Meter('instrumentFetch', options);
  return Object.assign(measureFetches(handler as Method, meter) as typeof handler, meter.start());
}

export function measureFetches(handler: Method, meter: Meter): Method {
  arriving.isWanted = true;
  const measured: Method = function (...args) {
    const request = args[0] as Request;
    const { incoming, outgoing } = bindingsOf(request, args[1]);
    if (incoming && outgoing) {
      // The Node response tells more: when the last byte went, and whether the client left.
      const measurement = meter.measure(incoming, outgoing, request);
      if (measurement) attach(request, measurement);
      return callWithin(measurement, () => callHandler(measurement, handler, this, args), this, []);
    }
    const outer = measurementOf(request);
    const measurement = meter.measureFetch(request);
    const begun = measurementOf(request);
    if (!begun || begun === outer) return callWithin(measurement, handler, this, args);
    return endWithResult(begun, request, () => callWithin(measurement, handler, this, args));
  };
  // Deno passes only as many arguments as a handler declares.
  return Object.defineProperty(measured, 'length', { value: 2 });
}

export function nodeResponseOf(bindings: unknown): ServerResponse | undefined {
  return (bindings as NodeBindings | null | undefined)?.outgoing;
}

/** The Node request and response that an adapter made the request of, if it did. */
function bindingsOf(request: Partial<Request> | undefined, second: unknown): NodeBindings {
  if (typeof nodeResponseOf(second)?.on === 'function') return second as NodeBindings;
  const { request: incoming, response: outgoing } = arriving;
  if (!incoming || incoming.method !== request?.method) return {};
  const { url = '' } = request ?? {};
  return url.slice(url.indexOf('/', 'https://'.length)) === incoming.url
    ? { incoming, outgoing }
    : {};
}

function endWithResult(measurement: Measurement, request: Request, handle: () => unknown): unknown {
  const answer = (response: unknown): unknown => {
    end(measurement, request, response as Response | undefined);
    return response;
  };
  const fail = (error: unknown): never => {
    measurement.noteThrown(error);
    // Which is what a server answers, unless it is given an error handler.
    end(measurement, request, { status: 500 });
    throw error;
  };
  let result;
  try {
    result = handle() as Partial<PromiseLike<unknown>> | undefined;
  } catch (error) {
    return fail(error);
  }
  return typeof result?.then === 'function' ? result.then(answer, fail) : answer(result);
}

/** The body is left alone: a wrapper would take away its length, and a server's quick ways to send it. */
function end(measurement: Measurement, request: Request, response: Partial<Response> | undefined) {
  try {
    const status = response?.status;
    // Bun's handlers give nothing after an upgrade to a WebSocket, and Deno's give a 101.
    if (status === undefined || status === 101) return;
    const isAborted = SIGNAL_TELLS && request.signal.aborted;
    if (measurement.isSubscription(status, isAborted) && isEventStream(response)) return;
    measurement.end(isAborted ? undefined : status, isAborted);
  } catch (error) {
    dropRequest(error);
  } finally {
    measurement.discard();
    measurement.isHandled = true;
  }
}

function isEventStream(response: Partial<Response> | undefined): boolean {
  return EVENT_STREAM.test(response?.headers?.get('content-type') ?? '');
}
